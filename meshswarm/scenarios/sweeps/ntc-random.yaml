format: 1
description: Range control, MinPower and MaxPower beside the optimum, on 20 nodes with 5 to 20 flows
notes: |
  After Appendix J of the paper on WiMAX-Mesh-NTC (its Figs. 8 to 10), at its size: 100 networks for each number of flows. The four groups share their layouts, which are redrawn until they are connected.
  The paper's text counts results within 10% of the optimum, and its caption those within 5%, so both are here. It does not specify HSRA, which is left out. The ntc-plus game is not in the paper.
scenario: ntc-appendix-j
seed: 1
replicates: 100
grid:
  flows: {key: protocol.flows.random, values: [5, 10, 15, 20]}
  game: {key: protocol.name, values: [ntc, ntc-plus]}
columns:
  # The limits lie a hair below the round numbers, since the rates are fractions that can fall right on them.
  game_share: {from: value, per: best.value, label: NTC, percent: true, unit: ""}
  min_share: {from: metrics.min_power, per: best.value, label: MinPower, percent: true}
  max_share: {from: metrics.max_power, per: best.value, label: MaxPower, percent: true}
  game_10: {from: value, per: best.value, at_least: 0.8999999, label: NTC}
  min_10: {from: metrics.min_power, per: best.value, at_least: 0.8999999, label: MinPower}
  max_10: {from: metrics.max_power, per: best.value, at_least: 0.8999999, label: MaxPower}
  game_5: {from: value, per: best.value, at_least: 0.9499999, label: NTC}
  min_5: {from: metrics.min_power, per: best.value, at_least: 0.9499999, label: MinPower}
  max_5: {from: metrics.max_power, per: best.value, at_least: 0.9499999, label: MaxPower}
  optimal: {from: value, per: best.value, at_least: 0.9999999, label: networks at the optimum}
  updates: {from: metrics.updates, label: range updates}
  no_update: {from: metrics.updates, at_most: 0, label: networks with no update}
  best_kind: best.kind
plots:
  - title: "Fig. 8: within 10% of the optimum"
    x: flows
    y: [game_10, min_10, max_10]
    y_label: networks
    where: {game: ntc}
  - title: "Fig. 8 as captioned: within 5% of the optimum"
    x: flows
    y: [game_5, min_5, max_5]
    y_label: networks
    where: {game: ntc}
  - title: "Fig. 9: the distribution of the total packet rate"
    y: [game_share, min_share, max_share]
    y_label: share of the optimum
    panels: flows
    where: {game: ntc}
  - {title: "Fig. 10: the distribution of the number of updates", y: updates, series: flows, where: {game: ntc}}
  - {title: Richer moves reach the optimum more often, x: flows, y: optimal, series: game}
quick:
  grid: {flows: [5, 10]}
