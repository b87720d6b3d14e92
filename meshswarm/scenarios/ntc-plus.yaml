format: 1
description: Flows take turns to set any range near them, for the true rate
seed: 7
network:
  generate: {kind: uniform, nodes: 20, width: 1155, height: 1155, connected: 300}
protocol: {name: ntc-plus}
