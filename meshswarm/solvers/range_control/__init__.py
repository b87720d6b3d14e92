"""Transmission-range control by a potential game among flows (WiMAX-Mesh-NTC).

Nodes and flows are indices in file order, and ties go to the lower one. Every range and distance whose name
ends in `2` is squared. Rates are exact fractions, in packets per data slot.

- `rules`: what the agents decide by: contention, a controller's move, and the IEEE 802.16 mesh election
- `geometry`, `instance`: the whole problem and the score of any ranges, worked out without those rules
- `game`: either game played centrally to its end
- `optimum`: the greatest total rate; the only module that imports numpy

HSRA, the paper's other baseline, is left out because the paper does not specify it.
"""
