files:
  - meshswarm/agents/capacity/agents/*.py
  - meshswarm/solvers/capacity/rules/*.py
  - meshswarm/core/epochs/lockstep.py
runs:
  - scenario: capacity
    set:
      protocol: {name: capacity, served: 4, rounds: 40}
      faults: [{kind: crash, agents: [link], at_step: 9, for: 0.3}]
  - scenario: capacity
    set:
      protocol: {name: capacity, served: 4, rounds: 30}
      faults: [{kind: leave, agents: [f2], at_step: 5}]
  - scenario: capacity
    set:
      protocol: {name: capacity, served: 6, rounds: 40, power_control: true}
  - scenario: capacity-local
    set:
      protocol: {name: capacity-local, served: 5, rounds: 60, step_scale: 30}
  - scenario: capacity-local
    set:
      protocol: {name: capacity-local, served: 3, rounds: 24, power_control: true}
      faults:
        - {kind: loss, rate: 0.1}
        - {kind: crash, agents: [f1], at_step: 5, for: 0.3}
        - {kind: crash, agents: [f2], at: 30}
