# For half a second every hand-over of the token is lost. Repeating it is all that recovery takes.
# Run it again with --set recovery=false: the token is never sent again, so play stalls, and the run says who
# waits for whom. The token is meshswarm's own. The paper has none: add --set protocol.access=backoff, and it finishes.
format: 1
description: "Experiment: the token is lost; try it with --set recovery=false too"
seed: 7
network:
  generate: {kind: uniform, nodes: 6, width: 12, height: 12}
protocol: {name: netma, steps: 120}
faults:
  - {kind: loss, rate: 1, messages: [pass-token], at_step: 30, for: 500ms}
