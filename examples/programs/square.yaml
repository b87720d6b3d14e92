format: 1
description: Four routers in a square, one side of which loses a fifth of its frames
seed: 1
network:
  nodes: [{id: a, x: 0, y: 0}, {id: b, x: 80, y: 0}, {id: c, x: 80, y: 80}, {id: d, x: 0, y: 80}]
  links: [[a, b], [b, c], [c, d], [d, a, 0.8]]
duration: 10s
protocol: {name: routing, hello_interval: 0.2s}
