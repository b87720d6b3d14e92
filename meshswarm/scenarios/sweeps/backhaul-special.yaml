format: 1
description: Schedulers for the special case, in which antennas null all secondary interference
notes: |
  Wan, "Interference Aware Routing and Scheduling in WiMAX Backhaul Networks with Smart Antennas", Fig. 6.
  The paper measures the uplink, and does not give its length. Here it has 341 of the 1,024 slots, which is its share of the demand, and the downlink is left empty.
  Networks are redrawn until they are connected. With 25 nodes almost none is, so those are grown node by node, which makes them more compact.
  The max-min scheduler gives whole slots to stations. The two baselines are scored as if stations could share a slot over several frames, which favours them.
scenario: backhaul-paper
set: {protocol.periods: 1, protocol.uplink_slots: 341, protocol.random_downlink: [0, 0], protocol.dofs: 150}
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
  scheduler: {key: protocol.scheduler, values: [max-min, first-fit, no-reuse]}
columns:
  throughput: {from: metrics.uplink_throughput, label: end-to-end throughput, unit: slots a frame}
  least_ratio: {from: metrics.uplink_least_ratio, label: least satisfaction ratio}
  jain: {from: metrics.uplink_jain, label: Jain's fairness index}
plots:
  - {title: "Fig. 6: schedulers for the special case", x: nodes, y: [throughput, least_ratio, jain], series: scheduler}
quick:
  grid: {nodes: [25, 75]}
  set: {protocol.uplink_slots: 100}
