format: 1
description: The throughputs of three classes under balanced fairness, as the first one's load grows
notes: |
  Penttinen, Virtamo and Jäntti, "Performance analysis in multi-hop radio networks with balanced fair resource sharing", Fig. 9.
  The routes are deduced from the paper's text: A to AP; D by B to AP; E by C and B to AP. Classes 2 and 3 each have a load of 0.0457 Mbit/s. The answers are exact, so one run is enough.
scenario: balanced-fair-example-3
mode: solve
replicates: 1
grid:
  load:
    key: protocol.flows.0.load
    values: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88]
    label: load of class 1
    unit: Mbit/s
columns:
  class_1: {from: allocation.f1.throughput, label: class 1, unit: Mbit/s}
  class_2: {from: allocation.f2.throughput, label: class 2, unit: Mbit/s}
  class_3: {from: allocation.f3.throughput, label: class 3, unit: Mbit/s}
plots:
  - {title: "Fig. 9: throughput of each class", x: load, y: [class_1, class_2, class_3], y_label: throughput}
quick:
  grid: {load: [0, 0.4, 0.8]}
