"""Wireless-mesh resource-allocation protocols as a swarm of agents over MQTT."""
