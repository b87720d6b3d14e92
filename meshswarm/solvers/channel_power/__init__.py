"""Channel and power choice for 802.11b cells, after Song, Zhang and Fang.

`rules` is what one access point can work out. The other modules see the whole network, and use numpy.
"""
