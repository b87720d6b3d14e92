files:
  - meshswarm/agents/channel_power/agents/*.py
  - meshswarm/solvers/channel_power/rules/*.py
  - meshswarm/core/neighbourhood/part.py
  - meshswarm/core/neighbourhood/peers.py
runs:
  - {scenario: ntmgp}
  - {scenario: ntmg, set: {protocol.utility: rate}}
  - {scenario: netma, set: {network.generate.nodes: 4, network.generate.width: 6, protocol.steps: 25}}
  - {scenario: netma, set: {network.generate.nodes: 4, protocol.stop: plateau, protocol.patience: 6}}
  - {scenario: netma, set: {network.generate.nodes: 4, protocol.steps: 25, protocol.access: backoff}}
  - {scenario: netma-plus, set: {network.generate.nodes: 5, protocol.rounds: 5, protocol.final_temperature: 3}}
  - scenario: netma-plus
    set: {network.generate.width: 300, network.generate.height: 300, radio.preset: outdoor-2.4ghz, protocol.rounds: 5}
  - scenario: netma-plus
    set:
      network.generate.nodes: 4
      protocol.rounds: 2
      faults: [{kind: loss, rate: 0.1}, {kind: crash, agents: [n2], at_step: 2, for: 1s}]
  - scenario: netma
    set: {network.generate.nodes: 3, protocol.steps: 12, faults: [{kind: crash, agents: [n2], at: 1s, for: 1s}]}
