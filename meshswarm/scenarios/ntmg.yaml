format: 1
description: Selfish access points use full power on the quietest channel
seed: 7
network:
  generate: {kind: uniform, nodes: 8, width: 14, height: 14}
protocol: {name: ntmg}
