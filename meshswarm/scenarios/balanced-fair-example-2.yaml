# Example 2 of Penttinen, Virtamo and Jäntti, with alpha = 0.25. The paper gives no loads.
format: 1
description: "Paper example: two links that slow each other down"
network:
  nodes: [{id: A, x: 0, y: 0}, {id: B, x: 2, y: 0}, {id: C, x: 0, y: 1}, {id: D, x: 2, y: 1}]
protocol:
  name: balanced-fair
  flows:
    - {path: [A, B], load: 0.3}
    - {path: [C, D], load: 0.5}
  links: [[A, B], [C, D]]
  modes: [[1, 0], [0, 1], [0.8, 0.8]]
