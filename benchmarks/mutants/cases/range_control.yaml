files: [meshswarm/agents/range_control/agents/*.py, meshswarm/solvers/range_control/rules/*.py]
runs:
  - {scenario: ntc-appendix-f}
  - {scenario: ntc-plus}
  - scenario: ntc-appendix-f
    set: {protocol.name: rbds, protocol.frames: 10, protocol.load: 4, protocol.buffer: 12, protocol.control_slots: 8}
  - scenario: rbds
    set:
      protocol: {name: rbds, frames: 20, load: 4, control_slots: 8, ranges: min, flows: {random: 3}}
      faults: [{kind: loss, rate: 0.1}, {kind: crash, agents: [n2], at_step: 4, for: 200ms}]
  - scenario: ntc-appendix-f
    set:
      faults:
        - {kind: delay, mean: 5s, messages: [set-range], for: 1s}
        - {kind: crash, agents: [f1], at: 50ms}
        - {kind: crash, agents: ["12"], at: 4s, for: 100ms}
