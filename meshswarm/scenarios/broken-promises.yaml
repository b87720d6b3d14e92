# Three temptations for the members that guard the token; the check one-token sees that each is resisted.
# A holder freezes, is replaced, and wakes with a stale token.
# A member that hears nothing calls an election, while the others are still bound to the living token.
# The holder crashes and returns at once, and must remember the epoch that it had promised.
format: 1
description: "Experiment: members keep their promises to the token through cuts and crashes"
seed: 7
network:
  generate: {kind: uniform, nodes: 5, width: 8, height: 8}
protocol: {name: netma, steps: 60, temperature: 100, cooling: 0}
faults:
  - {kind: pause, agents: [token-holder], at_step: 10, for: 4s}
  - {kind: partition, agents: [n2], one_way: in, at: 6s, for: 4s}
  - {kind: crash, agents: [token-holder], at: 14s, for: 100ms}
