# The token dies with its holder, in the middle of a trial. After one time-out the others elect a new one.
# The holder returns with the strategy it had settled on, and is counted in again.
format: 1
description: "Experiment: the token's holder crashes in mid-move, and returns"
seed: 7
network:
  generate: {kind: uniform, nodes: 6, width: 12, height: 12}
protocol: {name: netma, steps: 200}
faults:
  - {kind: crash, agents: [token-holder], at_step: 60, for: 3s}
