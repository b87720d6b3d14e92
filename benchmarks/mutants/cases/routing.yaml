# The ring has an odd number of nodes, so each pair has one shortest route and no tie decides a result.
files: [meshswarm/agents/routing/agents/*.py]
runs:
  - scenario: &ring
      duration: 6s
      protocol: {name: routing, hello_interval: 0.1s, history: 16}
      network:
        nodes: [{id: a}, {id: b}, {id: c}, {id: d}, {id: e}, {id: f}, {id: g}]
        links: [[a, b], [b, c], [c, d], [d, e], [e, a], [a, f], [f, g]]
  - scenario: *ring
    set: {duration: 2.6s, faults: [{kind: loss, rate: 1, links: [[a, b]], at: 1s}]}
  - scenario: *ring
    set: {duration: 2.6s, faults: [{kind: loss, rate: 1, links: [[c, d]], one_way: out, at: 1s}]}
  - scenario: *ring
    set:
      faults:
        - {kind: loss, rate: 1, links: [[a, e]], at: 0.5s, for: 1s}
        - {kind: crash, agents: [a], at: 2s, for: 10ms}
        - {kind: crash, agents: [f], at: 2.5s, for: 10ms}
  - scenario: *ring
    set:
      faults:
        - {kind: crash, agents: [g], at: 1s, for: 1.5s}
        - {kind: pause, agents: [c], at: 1.5s, for: 1s}
        - {kind: delay, mean: 30ms, jitter: 30ms, for: 2s}
  - scenario: *ring
    set:
      network.links: [[a, b, 0.7], [b, c, 0.7], [c, d], [d, e, 0.8], [a, c, 0.15], [a, f, 0.6], [f, g]]
