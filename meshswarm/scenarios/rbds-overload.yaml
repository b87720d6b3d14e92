format: 1
description: Five times the load of the bound makes the queues grow
seed: 7
network:
  generate: {kind: uniform, nodes: 12, width: 900, height: 900, connected: 300}
protocol: {name: rbds, load: 5}
