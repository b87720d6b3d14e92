"""`--launch docker`: hosts as containers, on which kills, pauses and disconnections are real."""

from meshswarm.coordinator.deployment.containers.launcher import DockerLauncher

__all__ = ["DockerLauncher"]
