files:
  - meshswarm/agents/balanced_fair/agents/*.py
  - meshswarm/solvers/balanced_fair/rules/*.py
  - meshswarm/solvers/balanced_fair/balance.py
  - meshswarm/core/epochs/leader.py
runs:
  - scenario: balanced-fair-example-3
    set:
      protocol.transfers: 160
      protocol.replications: 4
      protocol.tolerance: 0.01
      faults: [{kind: crash, agents: [flow], at_step: 30, for: 0.3}]
  - scenario: balanced-fair-example-1
    set:
      protocol.transfers: 100
      protocol.replications: 4
      protocol.sizes: heavy-tailed
      protocol.sharing: max-min
      faults: [{kind: leave, agents: [f1], at_step: 9, for: 1}, {kind: crash, agents: [f2], at: 8}]
  - scenario: balanced-fair-example-2
    set:
      protocol.transfers: 60
      protocol.replications: 3
      protocol.sizes: fixed
      faults: [{kind: loss, rate: 0.1}, {kind: crash, agents: [allocator], at_step: 9, for: 0.3}]
