format: 1
description: Whether a node gains by relaying its neighbour's traffic, as the neighbour moves away
notes: |
  Penttinen, Virtamo and Jäntti, "Performance analysis in multi-hop radio networks with balanced fair resource sharing", Fig. 11.
  B is 2,000 m from the base station, and A is behind it. Both have a load of 0.915 Mbit/s. A little past the last point, direct routing cannot carry that load. The answers are exact, so one run is enough.
scenario: balanced-fair-example-4-direct
mode: solve
replicates: 1
grid:
  distance:
    label: distance from B to A
    unit: m
    cases:
      50: {network.nodes.2.x: 2050}
      100: {network.nodes.2.x: 2100}
      150: {network.nodes.2.x: 2150}
      200: {network.nodes.2.x: 2200}
      250: {network.nodes.2.x: 2250}
      300: {network.nodes.2.x: 2300}
      350: {network.nodes.2.x: 2350}
      400: {network.nodes.2.x: 2400}
      410: {network.nodes.2.x: 2410}
      415: {network.nodes.2.x: 2415}
      450: {network.nodes.2.x: 2450}
      480: {network.nodes.2.x: 2480}
  route:
    label: route of A
    cases:
      direct: {protocol.flows.1.path: [A, C]}
      through B: {protocol.flows.1.path: [A, B, C]}
columns:
  class_1: {from: allocation.f1.throughput, label: throughput of B, unit: Mbit/s}
  class_2: {from: allocation.f2.throughput, label: throughput of A, unit: Mbit/s}
plots:
  - {title: "Fig. 11: throughput by the route of A", x: distance, y: [class_1, class_2], series: route}
quick:
  grid: {distance: [100, 450]}
