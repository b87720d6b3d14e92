# The paper gives no coordinates. These are fitted so that its sets and its Tables 3 and 5 come out: f1 stretches
# node 6 at turn 1, f4 stretches node 12 at turn 4, and the total rate goes from 7/10 to 4/5.
format: 1
description: "The paper's worked example: seven flows raise two of 16 ranges"
network:
  nodes:
    - {id: 1, x: 0, y: 35}
    - {id: 2, x: 16, y: 76}
    - {id: 3, x: 2, y: 138}
    - {id: 4, x: 122, y: 0}
    - {id: 5, x: 145, y: 33}
    - {id: 6, x: 94, y: 106}
    - {id: 7, x: 180, y: 142}
    - {id: 8, x: 196, y: 111}
    - {id: 9, x: 286, y: 108}
    - {id: 10, x: 356, y: 59}
    - {id: 11, x: 352, y: 153}
    - {id: 12, x: 262, y: 182}
    - {id: 13, x: 494, y: 94}
    - {id: 14, x: 461, y: 4}
    - {id: 15, x: 468, y: 44}
    - {id: 16, x: 386, y: 82}
protocol:
  name: ntc
  max_range: 100
  flows:
    - path: [1, 2, 3]
    - path: [1, 2, 3]
    - path: [4, 5, 6]
    - path: [7, 8, 9]
    - path: [10, 11, 12]
    - path: [13, 15, 16]
    - path: [14, 15]
