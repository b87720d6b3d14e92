files: [meshswarm/agents/backhaul/agents/*.py]
runs:
  - {scenario: backhaul-example}
