format: 1
description: Link prices lead flows to the fairest rates that the mesh can carry
seed: 4
network:
  generate: {kind: uniform, nodes: 7, width: 240, height: 120}
radio: {preset: outdoor-2.4ghz}
protocol: {name: capacity, served: 6}
