format: 1
mode: run
name: selfish
scenario:
  network:
    generate: {nodes: 3}
  protocol: {name: ntmg}
grid:
  side:
    key: network.generate.width
    values: [5]
    label: side
    unit: m
  game:
    cases:
      plain: {}
      priced: {protocol.name: ntmgp}
replicates: 2
seed: 1
columns:
  value: {from: value}
  change:
    from: value
    per: nodes
    relative_to: {game: plain}
  rate: {from: metrics.rates.n1}
plots:
- y: [value]
  x: game
  where: {side: 5}
  log: [y]
