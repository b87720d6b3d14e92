# A link's third item is the share of frames that arrive. The short cut from b to c loses so many
# that the way round by a has the lower ETX.
format: 1
description: Routers that know only their ids find loop-free routes over a lossy radio
seed: 1
network:
  nodes:
    - {id: a, x: 0, y: 50}
    - {id: b, x: 50, y: 100}
    - {id: c, x: 40, y: 0}
    - {id: d, x: 120, y: 0}
    - {id: e, x: 120, y: 80}
    - {id: f, x: 190, y: 110}
    - {id: g, x: 200, y: 30}
    - {id: h, x: 270, y: 30}
  links: [[a, b], [a, c], [b, c, 0.5], [b, e], [c, d], [d, e], [e, f], [e, g], [f, g, 0.8], [g, h]]
protocol: {name: routing}
