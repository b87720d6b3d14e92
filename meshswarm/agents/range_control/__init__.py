"""Flows set transmission ranges by a potential game (WiMAX-Mesh-NTC), and stations carry their traffic."""

PROTOCOLS = {"ntc": "protocol:Ntc", "ntc-plus": "protocol:NtcPlus", "rbds": "protocol:Rbds"}
