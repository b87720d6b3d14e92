# Figure 3 of Wan's report, laid out in kilometres. The relay v2 is the bottleneck: all that it forwards costs
# it two slots. The stations get 1, 1, 2, 3, 2, 2 and 3 slots, and the least satisfaction ratio is 2/3.
format: 1
description: "The paper's worked example: seven stations share 16 slots"
network:
  nodes:
    - {id: v0, x: 0, y: 0}
    - {id: v1, x: -0.8, y: -0.4}
    - {id: v2, x: 0.8, y: -0.4}
    - {id: v3, x: -1.6, y: -0.6}
    - {id: v4, x: -1.1, y: -1.2}
    - {id: v5, x: 0.8, y: -1.3}
    - {id: v6, x: 1.4, y: -1.1}
    - {id: v7, x: 1.7, y: -0.5}
protocol:
  name: backhaul
  base: v0
  range: 1
  interference_range: 3
  slots: 16
  scheduler: max-min
  uplink: {v1: 1, v2: 1, v3: 2, v4: 3, v5: 2, v6: 3, v7: 4}
