format: 1
description: Stations reserve slots by handshake and carry traffic just below the bound
seed: 7
network:
  generate: {kind: uniform, nodes: 12, width: 900, height: 900, connected: 300}
protocol: {name: rbds}
