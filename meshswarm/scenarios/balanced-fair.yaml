format: 1
description: Transfers come and go at random, and get balanced-fair rates
seed: 6
network:
  generate: {kind: uniform, nodes: 7, width: 240, height: 120}
radio: {preset: outdoor-2.4ghz}
protocol: {name: balanced-fair, served: 4, transfers: 20000}
