# Example 1 of Penttinen, Virtamo and Jäntti, with sigma = 2. The paper gives no loads.
# Its eq. (19) gives throughputs of 0.35 and 0.2333.
format: 1
description: "Paper example: a relay that cannot send and receive at once"
network:
  nodes: [{id: A, x: 0, y: 0}, {id: B, x: 1, y: 0}, {id: C, x: 2, y: 0}]
protocol:
  name: balanced-fair
  flows:
    - {path: [B, C], load: 0.2}
    - {path: [A, B, C], load: 0.3}
  links: [[B, C], [A, B]]
  modes: [[1, 0], [0, 2]]
