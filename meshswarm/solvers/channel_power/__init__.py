"""Channel and power choice for 802.11b cells, after Song, Zhang and Fang.

`cell` is what one access point can work out, in plain Python. `airspace` and `optimum` see the whole
network, and use numpy.
"""
