format: 1
description: NETMA and the selfish game beside the exact optimum, for five access points
notes: |
  Song, Zhang and Fang, "Throughput Maximization in Multi-channel Wireless Mesh Access Networks", Fig. 4. The paper draws one run on one layout; each point here is a mean over layouts.
  A run of fewer steps is the beginning of the run of more, so the first figure is the course of the negotiation. A game that reaches its equilibrium ends there.
  The paper gives no clients. Each one is 2.5 from its access point.
scenario:
  network:
    generate: {kind: uniform, nodes: 5, width: 10}
seed: 1
replicates: 200
grid:
  method:
    cases:
      NETMA: {protocol.name: netma}
      NTMG: {protocol.name: ntmg}
      optimum: {protocol.name: netma, mode: solve}
  steps: {key: protocol.steps, values: [1, 20, 50, 100, 200], label: steps}
columns:
  throughput: value
  shortfall: {from: value, relative_to: {method: optimum}, label: change from the optimum}
  optimal: {from: value, relative_to: {method: optimum}, at_least: 0, label: runs at the optimum}
plots:
  - {title: "Fig. 4: total throughput as the negotiation goes on", x: steps, y: throughput, series: method}
  - title: How near the optimum
    x: steps
    y: [shortfall, optimal]
    series: method
    where: {method: [NETMA, NTMG]}
quick:
  grid: {steps: [20, 50]}
