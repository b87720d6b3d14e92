format: 1
description: Neighbours negotiate in parallel, cool slowly and end on the best seen
seed: 7
network:
  generate: {kind: uniform, nodes: 8, width: 14, height: 14}
protocol: {name: netma-plus}
