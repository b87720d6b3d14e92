format: 1
description: Wi-Fi access points in a hall negotiate channel and power on a model of CSMA/CA
seed: 7
network:
  generate: {kind: uniform, nodes: 8, width: 160, height: 100}
protocol: {name: wifi}
