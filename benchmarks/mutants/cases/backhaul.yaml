files: [meshswarm/agents/backhaul/agents/*.py, meshswarm/solvers/backhaul/rules/*.py]
runs:
  - {scenario: backhaul-example, set: {protocol.periods: 2, protocol.uplink.v3: [1, 2]}}
  - scenario: backhaul
    set: {network.generate.nodes: 16, protocol.slots: 32, protocol.periods: 2, protocol.dofs: 2, protocol.interference_range: 1500}
  - {scenario: backhaul, set: {network.generate.nodes: 10, protocol.slots: 16, protocol.periods: 1, protocol.tree: mst, protocol.scheduler: first-fit}}
  - {scenario: backhaul, set: {network.generate.nodes: 10, protocol.slots: 16, protocol.periods: 1, protocol.tree: bfs, protocol.scheduler: no-reuse}}
  - {scenario: backhaul, set: {protocol.slots: 8, protocol.periods: 1}}
  - scenario: backhaul-dead-relay
    set:
      protocol.slots: 16
      faults: [{kind: crash, agents: [north], at_step: 3}, {kind: crash, agents: [base], at_step: 4, for: 1s}]
  - scenario: backhaul-dead-relay
    set:
      protocol.slots: 16
      protocol.periods: 1
      faults:
        - {kind: partition, agents: [mill, ridge], at: 1s, for: 7s}
        - {kind: move, agents: [quarry], to: [-500, 0], at: 12s}
