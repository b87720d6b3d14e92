# 20 nodes at 15 to the unit of area, redrawn until connected. Each seed is another network.
format: 1
description: "One of the paper's random networks: 20 nodes and 10 flows"
seed: 7
network:
  generate: {kind: uniform, nodes: 20, width: 1.1547, height: 1.1547, connected: 0.3}
protocol: {name: ntc, max_range: 0.3, flows: {random: 10}}
