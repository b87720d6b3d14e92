# Example 3 of Penttinen, Virtamo and Jäntti, in metres. The routes are deduced from its text.
# The first flow saturates the mesh at a load of 0.8965.
format: 1
description: "Paper example: three routes to an access point, at Shannon rates"
network:
  nodes:
    - {id: AP, x: 0, y: 0}
    - {id: A, x: -2600, y: 0}
    - {id: B, x: 2000, y: 0}
    - {id: C, x: 4400, y: 0}
    - {id: D, x: 5000, y: 1600}
    - {id: E, x: 6000, y: -1000}
radio: {exponent: 4, noise_mw: 1.5287e-11}
protocol:
  name: balanced-fair
  power_mw: 125
  bandwidth_mhz: 3.84
  multi_receivers: [AP]
  flows:
    - {path: [A, AP], load: 0.4}
    - {path: [D, B, AP], load: 0.0457}
    - {path: [E, C, B, AP], load: 0.0457}
