format: 1
description: Cooperation, selfishness and pricing for twenty access points, as the square grows
notes: |
  Song, Zhang and Fang, "Throughput Maximization in Multi-channel Wireless Mesh Access Networks", Fig. 7, at the paper's size: 1,000 steps and 50 layouts.
  The paper gives no clients. Each one is 2.5 from its access point. A game that cycles is scored at the first profile that comes round again.
scenario:
  network:
    generate: {kind: uniform, nodes: 20}
  protocol: {steps: 1000}
seed: 1
replicates: 50
grid:
  side: {key: network.generate.width, values: [10, 20, 30, 50, 100], label: side of the square}
  method:
    cases:
      NETMA: {protocol.name: netma}
      NTMG: {protocol.name: ntmg}
      NTMGP: {protocol.name: ntmgp}
columns:
  throughput: {from: value, per: nodes, label: throughput per access point, unit: Mbit/s}
  converged: {from: metrics.converged, label: games that reach an equilibrium}
  messages: messages.sent
plots:
  - {title: "Fig. 7: throughput by the side of the square", x: side, y: throughput, series: method}
  - {title: Pricing can make the game cycle, x: side, y: converged, series: method, where: {method: [NTMG, NTMGP]}}
  - {title: What each method costs, x: side, y: messages, series: method, log: [y]}
quick:
  grid: {side: [20, 50]}
  set: {network.generate.nodes: 8, protocol.steps: 80}
