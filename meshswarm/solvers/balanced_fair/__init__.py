"""Balanced fairness in a multi-hop radio network, after Penttinen, Virtamo and Jäntti.

Transfers of each *class* follow one route, and a *state* counts the transfers in progress in each class.
`modes` lists the link rates that the radios can sustain at once, `region.RateRegion` is all that time
sharing makes of them, `balance.BalanceFunction` gives the rates in each state, and
`throughput.solve_balanced_fair` gives what a transfer can expect under random arrivals.
"""
