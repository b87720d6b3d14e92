# While nothing breaks, plain distance-vector routing passes. `meshswarm hunt routing-no-feasibility`
# finds a fault after which a router takes a route that leads back through itself.
format: 1
description: "Experiment: without the feasibility condition, a hunt finds a routing loop"
seed: 1
network:
  nodes:
    - {id: a, x: 0, y: 50}
    - {id: b, x: 80, y: 50}
    - {id: c, x: 160, y: 50}
    - {id: d, x: 220, y: 100}
    - {id: e, x: 220, y: 0}
  links: [[a, b], [b, c], [c, d], [c, e], [d, e]]
protocol: {name: routing, feasibility: false}
