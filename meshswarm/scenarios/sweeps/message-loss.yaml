format: 1
description: Value and cost against message loss, with and without recovery
notes: |
  NETMA with backoff takes turns as its paper does. It repeats nothing and counts whoever answers, so it always finishes, and loss costs it throughput.
  The other two pass a token, which is meshswarm's own. With recovery, loss costs them only messages and time; without, they stall at a lost message. A stalled run counts with the throughput that it had reached, and with the messages and time up to its last progress.
scenario:
  network:
    generate: {kind: uniform, nodes: 6, width: 12}
  faults:
    - {kind: loss}
seed: 1
replicates: 20
expect_failures: true
grid:
  protocol:
    cases:
      NETMA with backoff: {protocol: {name: netma, steps: 200, access: backoff}}
      NETMA with a token: {protocol: {name: netma, steps: 200}}
      NTMGP: {protocol: {name: ntmgp}}
  retries:
    label: recovery
    cases:
      with: {recovery: true}
      without: {recovery: false}
  loss: {key: faults.0.rate, values: [0, 0.01, 0.05, 0.1, 0.2, 0.3], label: share of messages lost}
columns:
  throughput: value
  passed: passed
  messages: messages.sent
  seconds: seconds.running
plots:
  - {title: Value, x: loss, y: throughput, series: retries, panels: protocol}
  - {title: Runs that finish and pass every check, x: loss, y: passed, series: retries, panels: protocol}
  - {title: Cost in messages, x: loss, y: messages, series: retries, panels: protocol}
  - {title: Cost in time, x: loss, y: seconds, series: retries, panels: protocol}
quick:
  grid: {loss: [0, 0.1]}
  set: {protocol.steps: 40}
