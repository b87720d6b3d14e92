format: 1
description: What power control adds to the best schedule of links that are either on or off
notes: |
  After Fig. 8 of the paper on capacity by column generation, which has about 200 meshes.
  The paper's gains come from ray tracing in Chicago, and are not given. These meshes are uniform, with 3 nodes to a unit of area, range 1, exponent 3.5 and an SNR of 15 dB at that range. A base station sends one flow to every other node.
  The on/off schedule is the exact optimum. The search over powers is a heuristic, so the true gain is at least what is shown.
scenario:
  network:
    generate: {kind: uniform, connected: 1}
  radio: {exponent: 3.5, noise_mw: 0.0316}
  protocol: {name: capacity, base: n1, range: 1, served: 22}
mode: solve
seed: 1
replicates: 40
grid:
  links:
    cases:
      14: {network.generate.nodes: 15, network.generate.width: 2.24}
      16: {network.generate.nodes: 17, network.generate.width: 2.38}
      18: {network.generate.nodes: 19, network.generate.width: 2.52}
      20: {network.generate.nodes: 21, network.generate.width: 2.65}
      22: {network.generate.nodes: 23, network.generate.width: 2.77}
  power:
    cases:
      on or off: {protocol.power_control: false}
      controlled: {protocol.power_control: true}
columns:
  rate: {from: metrics.geometric_mean_rate, label: geometric-mean flow rate, unit: bit/s/Hz}
  gain: {from: metrics.geometric_mean_rate, relative_to: {power: on or off}, label: gain in geometric-mean flow rate}
plots:
  - {title: "Fig. 8: the gain from power control", y: gain, where: {power: controlled}}
  - {title: The gain by the size of the mesh, x: links, y: gain, where: {power: controlled}}
  - {x: links, y: rate, series: power}
quick:
  grid: {links: [14]}
  set: {protocol.served: 6}
