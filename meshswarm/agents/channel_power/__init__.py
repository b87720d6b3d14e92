"""Access points choose a channel and a power, after Song, Zhang and Fang."""

PROTOCOLS = {
    "netma": "protocol:Netma",
    "netma-plus": "protocol:NetmaPlus",
    "ntmg": "protocol:Ntmg",
    "ntmgp": "protocol:Ntmgp",
}
