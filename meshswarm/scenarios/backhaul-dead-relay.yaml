# Two relays share the traffic of six stations until north dies, at the start of period 3. Its neighbours sense
# the silence, its subtree gives up the grant, and the base station builds a new tree. Everything then passes
# through south, so each station gets less. With --set recovery=false the base station waits for north for ever.
format: 1
description: "Experiment: a relay dies and the tree is rebuilt; try it with --set recovery=false too"
network:
  nodes:
    - {id: gateway, x: 0, y: 0}
    - {id: north, x: 750, y: 450}
    - {id: south, x: 750, y: -450}
    - {id: mill, x: 1500, y: 800}
    - {id: school, x: 1450, y: 100}
    - {id: farm, x: 1500, y: -800}
    - {id: ridge, x: 2300, y: 1000}
    - {id: clinic, x: 2300, y: 100}
    - {id: quarry, x: 2300, y: -900}
protocol:
  name: backhaul
  base: gateway
  range: 1000
  slots: 64
  periods: 5
  uplink: {north: 4, south: 4, mill: 8, school: 6, farm: 6, ridge: 8, clinic: 6, quarry: 6}
timing: {pace: 300ms}
faults:
  - {kind: crash, agents: [north], at_step: 3}
