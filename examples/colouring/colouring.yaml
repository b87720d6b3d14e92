seed: 1
network:
  generate: {kind: uniform, nodes: 12, width: 10, height: 10}
protocol: {name: colouring, range: 4}
