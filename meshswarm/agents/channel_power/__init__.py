"""Access points choose a channel and a power, after Song, Zhang and Fang."""

PROTOCOLS = {
    "netma": "protocols:Netma",
    "netma-plus": "protocols:NetmaPlus",
    "ntmg": "protocols:Ntmg",
    "ntmgp": "protocols:Ntmgp",
}
