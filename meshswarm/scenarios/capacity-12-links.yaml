format: 1
description: A base station feeds twelve nodes over a tree, for 5,000 rounds
seed: 4
network:
  generate: {kind: uniform, nodes: 13, width: 320, height: 200}
radio: {preset: outdoor-2.4ghz}
protocol: {name: capacity}
