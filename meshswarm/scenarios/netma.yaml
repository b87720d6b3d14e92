format: 1
description: Cooperating access points negotiate channel and power
seed: 7
network:
  generate: {kind: uniform, nodes: 8, width: 14, height: 14}
protocol: {name: netma}
