# The holder freezes for longer than the time-out, so the others make a new token. When it wakes it still
# believes in the old one, but gets no lease, and so cannot commit its move.
format: 1
description: "Experiment: a paused holder wakes with a stale token, and is fenced off"
seed: 7
network:
  generate: {kind: uniform, nodes: 6, width: 12, height: 12}
protocol: {name: netma, steps: 200}
faults:
  - {kind: pause, agents: [token-holder], at_step: 60, for: 4s}
