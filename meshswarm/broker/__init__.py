"""The wire: envelopes, topics, the MQTT and simulated links, and impairments."""
