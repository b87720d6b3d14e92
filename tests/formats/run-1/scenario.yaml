format: 1
name: stored
seed: 7
protocol:
  name: ntmg
  channels: 3
  powers_mw: [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0]
  client_distance: 2.5
  start:
    a: {channel: 1, power_mw: 100.0}
  steps: 800
  utility: interference
radio: {preset: paper, exponent: 2.0, noise_mw: 2.0, unit_gain: 1.0, min_distance: 0.001}
recovery: true
timing: {retry: 0.05, timeout: 0.5, pace: 0.0}
faults:
- {kind: loss, rate: 0.1, burst: 1.0}
- {kind: duplicate, rate: 0.05}
- {kind: delay, mean: 0.002, jitter: 0.001}
- kind: crash
  at_step: 2
  for: 0.1
  agents: [b]
- kind: pause
  at_step: 3
  for: 0.05
  agents: [token-holder]
- kind: partition
  at: 0.01
  for: 0.03
  agents: [a]
network:
  nodes:
  - {id: a, x: 0.0, y: 0.0}
  - {id: b, x: 3.0, y: 4.0}
  - {id: '007', x: 1.0, y: 2.0}
  - {id: d, x: 4.0, y: 1.0}
