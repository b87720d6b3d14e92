"""Launching brokers and hosts, placing agents on them, and gathering their records."""
