format: 1
description: A pricing unit charges selfish access points for power
seed: 7
network:
  generate: {kind: uniform, nodes: 8, width: 14, height: 14}
protocol: {name: ntmgp}
