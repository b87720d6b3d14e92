format: 1
description: Thirty walking routers keep their routes free of loops while links come and go
seed: 1
network:
  generate: {kind: uniform, nodes: 30, width: 300, height: 300, connected: 100}
medium: {kind: radio, range: 100}
mobility: {kind: waypoint, speed: [1, 5], pause: 2s}
duration: 60s
protocol: {name: routing, hello_interval: 0.5s}
