format: 1
description: Flows take turns to stretch a range until a hidden node is heard
seed: 7
network:
  generate: {kind: uniform, nodes: 20, width: 1155, height: 1155, connected: 300}
protocol: {name: ntc}
