"""The saturated downlink throughput of Wi-Fi cells that share channels by CSMA/CA.

`contention` is the model, `airspace` applies it to a whole network, and `plans` makes plans centrally.
`rules` is what the agents use. It has its own arithmetic, and shares only the constants in `phy`.
"""
