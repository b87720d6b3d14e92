format: 1
description: What negotiation costs when it must cross the mesh that it manages
notes: |
  Each layout is random at one density, and its links are those of the least range that connects it. A transmission is one frame on one hop, retries included. netma and netma-plus are each given 200 negotiations.
scenario:
  network:
    generate: {kind: uniform, nodes: 6, width: 12}
  medium: {kind: mesh, quality: 1}
seed: 1
replicates: 5
grid:
  method:
    label: protocol
    cases:
      ntc: {protocol: {name: ntc}}
      netma: {protocol: {name: netma, steps: 200}}
      netma-plus: {protocol: {name: netma-plus, steps: 200}}
  size:
    label: nodes
    cases:
      6: {network.generate.nodes: 6, network.generate.width: 12}
      12: {network.generate.nodes: 12, network.generate.width: 17}
      24: {network.generate.nodes: 24, network.generate.width: 24}
  quality: {key: medium.quality, values: [1, 0.85, 0.7], label: share of frames that arrive}
columns:
  transmissions: messages.transmissions
  seconds: seconds.running
  passed: passed
plots:
  - {title: Transmissions to agree, x: quality, y: transmissions, series: method, panels: size, log: [y]}
  - {title: Time to agree, x: quality, y: seconds, series: method, panels: size, log: [y]}
quick:
  grid: {quality: [0.7], size: [6]}
