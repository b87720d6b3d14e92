"""Wi-Fi access points negotiate channel and power on a model of CSMA/CA."""

PROTOCOLS = {"wifi": "protocol:Wifi"}
