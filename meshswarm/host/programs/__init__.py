"""Agents in any language: programs that exchange lines of JSON with their host."""
