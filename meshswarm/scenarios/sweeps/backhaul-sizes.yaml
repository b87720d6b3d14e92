format: 1
description: Routing trees, schedulers and complete solutions, from 25 to 150 nodes with 3 DOFs
notes: |
  Wan, "Interference Aware Routing and Scheduling in WiMAX Backhaul Networks with Smart Antennas", Figs. 5, 7 and 8.
  The paper measures the uplink, and does not give its length. Here it has 341 of the 1,024 slots, which is its share of the demand, and the downlink is left empty.
  Networks are redrawn until they are connected. With 25 nodes almost none is, so those are grown node by node, which makes them more compact.
scenario: backhaul-paper
set: {protocol.periods: 1, protocol.uplink_slots: 341, protocol.random_downlink: [0, 0]}
mode: solve
seed: 1
replicates: 100
grid:
  nodes:
    label: nodes
    cases:
      25: {network.generate.nodes: 25, network.generate.grow: true}
      50: {network.generate.nodes: 50}
      75: {network.generate.nodes: 75}
      100: {network.generate.nodes: 100}
      125: {network.generate.nodes: 125}
      150: {network.generate.nodes: 150}
  solution:
    cases:
      ITCP + USP: {protocol.tree: itcp, protocol.scheduler: usp}
      BFS + USP: {protocol.tree: bfs, protocol.scheduler: usp}
      MST + USP: {protocol.tree: mst, protocol.scheduler: usp}
      ITCP + first-fit: {protocol.tree: itcp, protocol.scheduler: first-fit}
      ITCP + no reuse: {protocol.tree: itcp, protocol.scheduler: no-reuse}
      BFS + first-fit: {protocol.tree: bfs, protocol.scheduler: first-fit}
      MST + first-fit: {protocol.tree: mst, protocol.scheduler: first-fit}
columns:
  throughput: {from: metrics.uplink_throughput, label: end-to-end throughput, unit: slots a frame}
  least_ratio: {from: metrics.uplink_least_ratio, label: least satisfaction ratio}
  jain: {from: metrics.uplink_jain, label: Jain's fairness index}
plots:
  - title: "Fig. 5: routing trees"
    x: nodes
    y: [throughput, least_ratio, jain]
    series: solution
    where: {solution: [ITCP + USP, BFS + USP, MST + USP]}
  - title: "Fig. 7: schedulers for the general case"
    x: nodes
    y: [throughput, least_ratio, jain]
    series: solution
    where: {solution: [ITCP + USP, ITCP + first-fit, ITCP + no reuse]}
  - title: "Fig. 8: complete solutions"
    x: nodes
    y: [throughput, least_ratio, jain]
    series: solution
    where: {solution: [ITCP + USP, BFS + first-fit, MST + first-fit]}
  - {title: Throughput over all sizes, x: solution, y: throughput}
  - {title: Fairness over all sizes, x: solution, y: [least_ratio, jain], y_label: ratio or index}
quick:
  replicates: 1
  grid: {nodes: [25, 75]}
  set: {protocol.uplink_slots: 100}
