# Two access points are cut off. They still interfere, since the air is not a message, but only the
# majority may move. Cut off three of the six, without n1, and it is still the side with n1 that moves.
format: 1
description: "Experiment: in a partition only the majority moves, and the rest rejoin"
seed: 7
network:
  generate: {kind: uniform, nodes: 6, width: 12, height: 12}
protocol: {name: netma, steps: 200}
faults:
  - {kind: partition, agents: [n5, n6], at_step: 40, for: 5s}
