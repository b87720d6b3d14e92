files: [meshswarm/agents/wifi/agents/*.py, meshswarm/solvers/wifi/rules/*.py]
runs:
  # More cells on a channel than the model tells apart.
  - scenario: wifi
    set: {protocol.rounds: 2, protocol.channels: [6], protocol.powers_mw: [10, 100], network.generate.nodes: 9}
  - scenario: wifi-present-plan
    set: {protocol.rounds: 3}
  - scenario: wifi-present-plan
    set:
      protocol.rounds: 3
      protocol.standard: n
      protocol.max_neighbours: 2
      faults:
        - {kind: crash, agents: [library], at_step: 3, for: 1s}
        - {kind: move, agents: [cafe], to: [90, 20], at_step: 2}
        - {kind: loss, rate: 0.1}
