"""The flow rates of greatest weighted log utility that a mesh can carry, and the schedule that does it.

An *assignment* gives each link a share of its full power. A *schedule* divides time or bandwidth among
assignments. At given link prices, an assignment's *revenue* is the sum of price times rate.

`solve.solve_capacity` is the central answer. `rules` holds the parts of the distributed ones. Nothing is
imported here, so that an agent can use `rules.prices` without loading numpy.
"""
