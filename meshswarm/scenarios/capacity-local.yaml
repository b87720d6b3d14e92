format: 1
description: Links switch on and off by what their neighbours tell them, with no scheduler
seed: 4
network:
  generate: {kind: uniform, nodes: 7, width: 240, height: 120}
radio: {preset: outdoor-2.4ghz}
protocol: {name: capacity-local, served: 6}
