# Example 4 of Penttinen, Virtamo and Jäntti, in metres, with A 300 m behind B.
# B's own flow, f1, does better by relaying once A is more than 411.8 m behind it.
format: 1
description: "Paper example: B relays A's traffic to the base station"
network:
  nodes: [{id: C, x: 0, y: 0}, {id: B, x: 2000, y: 0}, {id: A, x: 2300, y: 0}]
radio: {exponent: 4, noise_mw: 1.5287e-11}
protocol:
  name: balanced-fair
  power_mw: 125
  bandwidth_mhz: 3.84
  multi_receivers: [C]
  flows:
    - {path: [B, C], load: 0.915}
    - {path: [A, B, C], load: 0.915}
