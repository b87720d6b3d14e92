format: 1
description: Stations request slots up a tree, and the base station grants them
seed: 7
network:
  generate: {kind: uniform, nodes: 30, width: 3000, height: 3000, corner: true, connected: 1000}
protocol: {name: backhaul}
