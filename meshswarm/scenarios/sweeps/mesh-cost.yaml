format: 1
description: What negotiation costs when it must cross the mesh that it manages
notes: |
  Each layout is random at one density, and its links are those of the least range that connects it. A transmission is one frame on one hop, retries included. netma is given 10 negotiations for each access point, and netma-plus 6 rounds and its greedy ones.
scenario:
  network:
    generate: {kind: uniform, nodes: 6, width: 12}
  medium: {kind: mesh, quality: 1}
seed: 1
replicates: 5
grid:
  case:
    label: protocol and nodes
    cases:
      ntc 6: {protocol: {name: ntc}}
      ntc 12: {protocol: {name: ntc}, network.generate.nodes: 12, network.generate.width: 17}
      ntc 24: {protocol: {name: ntc}, network.generate.nodes: 24, network.generate.width: 24}
      netma 6: {protocol: {name: netma, steps: 60}}
      netma 12: {protocol: {name: netma, steps: 120}, network.generate.nodes: 12, network.generate.width: 17}
      netma 24: {protocol: {name: netma, steps: 240}, network.generate.nodes: 24, network.generate.width: 24}
      netma-plus 6: {protocol: {name: netma-plus, rounds: 6}}
      netma-plus 12: {protocol: {name: netma-plus, rounds: 6}, network.generate.nodes: 12, network.generate.width: 17}
      netma-plus 24: {protocol: {name: netma-plus, rounds: 6}, network.generate.nodes: 24, network.generate.width: 24}
  quality: {key: medium.quality, values: [1, 0.9, 0.7, 0.5], label: share of frames that arrive}
columns:
  transmissions: messages.transmissions
  seconds: seconds.running
  passed: passed
plots:
  - {title: Transmissions to agree, x: quality, y: transmissions, series: case}
  - {title: Time to agree, x: quality, y: seconds, series: case}
quick:
  grid: {quality: [0.7], case: [ntc 6, netma 6, netma-plus 6]}
