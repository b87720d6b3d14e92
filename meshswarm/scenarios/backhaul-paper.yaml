# Wan's evaluation, in metres: the base station in a corner of 4 by 8 km, and 150 subscriber stations.
# Below about 50 nodes hardly any draw is connected: add --set network.generate.grow=true.
format: 1
description: The paper's 150 stations in 4 by 8 km, with 1,024 slots and 3 DOFs
seed: 7
network:
  generate: {kind: uniform, nodes: 151, width: 4000, height: 8000, corner: true, connected: 1000}
protocol:
  name: backhaul
  range: 1000
  interference_range: 3000
  dofs: 3
  slots: 1024
  random_uplink: [5, 10]
  random_downlink: [10, 20]
  periods: 2
