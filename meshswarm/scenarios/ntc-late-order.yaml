# The first order to change a range is held up for 5 s, and its sender crashes. The others open a new game.
# When the order does arrive, the station must refuse it.
format: 1
description: A station refuses an order that was delayed past the end of its game
seed: 7
network:
  generate: {kind: uniform, nodes: 20, width: 1155, height: 1155, connected: 300}
protocol: {name: ntc}
faults:
  - {kind: delay, mean: 5s, messages: [set-range], for: 1s}
  - {kind: crash, agents: [token-holder], at: 900ms}
