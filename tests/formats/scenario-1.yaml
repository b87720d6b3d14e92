format: 1
name: stored
seed: 7
network:
  nodes: [{id: a, x: 0, y: 0}, {id: b, x: 3, y: 4}, {id: 007, x: 1, y: 2}, {id: d, x: 4, y: 1}]
radio: {exponent: 2, noise_mw: 2}
protocol: {name: ntmg, start: {a: {channel: 1, power_mw: 100}}}
recovery: true
timing: {retry: 50ms, timeout: 500ms}
faults:
  - {kind: loss, rate: 0.1}
  - {kind: duplicate, rate: 0.05}
  - {kind: delay, mean: 2ms, jitter: 1ms}
  - {kind: crash, agents: [b], at_step: 2, for: 100ms}
  - {kind: pause, agents: [token-holder], at_step: 3, for: 50ms}
  - {kind: partition, agents: [a], at: 10ms, for: 30ms}
