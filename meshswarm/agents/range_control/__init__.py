"""Flows set transmission ranges by a potential game (WiMAX-Mesh-NTC), and stations carry their traffic."""

PROTOCOLS = {"ntc": "protocols:Ntc", "ntc-plus": "protocols:NtcPlus", "rbds": "protocols:Rbds"}
