format: 1
description: Complete solutions for 75 nodes, with 1 to 8 DOFs at each antenna
notes: |
  Wan, "Interference Aware Routing and Scheduling in WiMAX Backhaul Networks with Smart Antennas", Fig. 10.
  The paper measures the uplink, and does not give its length. Here it has 341 of the 1,024 slots, which is its share of the demand, and the downlink is left empty.
scenario: backhaul-paper
set: {protocol.periods: 1, protocol.uplink_slots: 341, protocol.random_downlink: [0, 0], network.generate.nodes: 75}
mode: solve
seed: 1
replicates: 100
grid:
  dofs: {key: protocol.dofs, values: [1, 2, 3, 4, 5, 6, 7, 8], label: DOFs at each node}
  solution:
    cases:
      ITCP + USP: {protocol.tree: itcp, protocol.scheduler: usp}
      BFS + first-fit: {protocol.tree: bfs, protocol.scheduler: first-fit}
      MST + first-fit: {protocol.tree: mst, protocol.scheduler: first-fit}
columns:
  throughput: {from: metrics.uplink_throughput, label: end-to-end throughput, unit: slots a frame}
  least_ratio: {from: metrics.uplink_least_ratio, label: least satisfaction ratio}
  jain: {from: metrics.uplink_jain, label: Jain's fairness index}
plots:
  - {title: "Fig. 10: complete solutions by DOFs", x: dofs, y: [throughput, least_ratio, jain], series: solution}
quick:
  grid: {dofs: [1, 4]}
  set: {protocol.uplink_slots: 100}
