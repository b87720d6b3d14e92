files: [meshswarm/core/turns/ring.py, meshswarm/core/turns/quorum.py]
runs:
  - {scenario: ntmgp, set: {network.generate.nodes: 4, network.generate.width: 6}}
  - {scenario: lost-token, set: {network.generate.nodes: 4, protocol.steps: 35}}
  - {scenario: broken-promises, set: {protocol.steps: 15}}
  - scenario: ntmg
    set:
      network.generate.nodes: 5
      network.generate.width: 6
      faults: [{kind: partition, agents: [n1, n2], at_step: 2, for: 4s}, {kind: leave, agents: [n4], at: 6s}]
  - scenario: netma
    set: {network.generate.nodes: 4, protocol.steps: 8, faults: [{kind: crash, agents: [n2], at: 1s, for: 4s}]}
