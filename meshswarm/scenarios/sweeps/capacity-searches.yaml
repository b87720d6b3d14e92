format: 1
description: How near each search for assignments comes to exhaustive search, on 14 to 22 links
notes: |
  After Fig. 6 of the paper on capacity by column generation, which has about 200 meshes.
  The paper's gains come from ray tracing in Chicago, and are not given. These meshes are uniform, with 3 nodes to a unit of area, range 1, exponent 3.5 and an SNR of 15 dB at that range. A base station sends one flow to every other node.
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
  search:
    cases:
      initial only: {protocol.searches: []}
      adapted Kako: {protocol.searches: [adapted-kako]}
      single flip: {protocol.searches: [flip]}
      the paper's three: {protocol.searches: [simple-kako, adapted-kako, flip]}
      with greedy: {protocol.searches: [simple-kako, adapted-kako, flip, greedy]}
      exhaustive: {protocol.searches: [exact]}
columns:
  change:
    from: metrics.geometric_mean_rate
    relative_to: {search: exhaustive}
    label: change in flow rate
  near:
    from: metrics.geometric_mean_rate
    relative_to: {search: exhaustive}
    at_least: -0.005
    label: within 0.5%
  optimal:
    from: metrics.geometric_mean_rate
    relative_to: {search: exhaustive}
    at_least: -0.000001
    label: optimal
  iterations: metrics.iterations
plots:
  - {title: "Fig. 6: geometric-mean flow rate against exhaustive search", x: search, y: change, series: links}
  - {title: Meshes that come near the optimum, x: search, y: [near, optimal], y_label: meshes}
  - title: The searches that come near
    x: search
    y: change
    where: {search: [single flip, the paper's three, with greedy]}
  - {title: Iterations, x: search, y: iterations}
quick:
  grid: {links: [14]}
