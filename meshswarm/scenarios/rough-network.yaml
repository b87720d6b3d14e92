# Loss, duplicates and reordering cost time and messages, but change no decision:
# with --set faults=[] the allocation is the same.
format: 1
description: "Experiment: loss, duplicates and jitter slow a game down but do not change it"
seed: 7
network:
  generate: {kind: uniform, nodes: 8, width: 14, height: 14}
protocol: {name: ntmgp}
faults:
  - {kind: loss, rate: 0.1}
  - {kind: duplicate, rate: 0.05}
  - {kind: delay, mean: 20ms, jitter: 10ms}
