"""Transmission-range control by a potential game among flows (WiMAX-Mesh-NTC), and its data plane.

Nodes and flows are indices in file order, and ties go to the lower one. Every range and distance whose name
ends in `2` is squared. Rates are exact fractions, in packets per data slot.

What one agent can work out from its own knowledge:

- `radio`: a station's coverage, r_min, and the sets S^j and F^n
- `contention`: hidden nodes, contention levels, rates and costs
- `moves`: the move that a flow controller makes on its turn
- `election`, `reservations`: the IEEE 802.16 mesh election and the GM-RBDS handshake

What needs the whole network, for checks and for comparison:

- `instance`: the problem, MinPower, MaxPower, and the score of any ranges
- `game`: either game played to its end, and the equilibrium test
- `optimum`: the greatest total rate; the only module that imports numpy

HSRA, the paper's other baseline, is left out because the paper does not specify it.
"""
