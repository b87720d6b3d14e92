"""How much a mesh can carry, and how flows share it: two protocols over one model of links and rates."""

PROTOCOLS = {
    "capacity": "capacity.protocol:Capacity",
    "balanced-fair": "balanced_fair.protocol:BalancedFair",
}
