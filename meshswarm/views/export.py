"""An allocation as files that a spreadsheet or a map opens."""

from pathlib import Path
from typing import Any

from meshswarm.core.protocol import Allocation, Protocol
from meshswarm.network.export import write_network, write_survey
from meshswarm.network.survey import Site, Survey


def export_allocation(protocol: Protocol[Any], allocation: Allocation, folder: Path) -> None:
    """Write `allocation.csv`, and `allocation.geojson` for a network in degrees."""
    if allocation:
        for suffix in (".csv", ".geojson") if protocol.network.geographic else (".csv",):
            write_allocation(protocol, allocation, folder / f"allocation{suffix}")


def write_allocation(protocol: Protocol[Any], allocation: Allocation, path: Path) -> None:
    network, exported = protocol.network, protocol.export(allocation)
    if any(name in network.index for name in exported):
        write_network(network, path, exported)
    else:
        # An allocation by flow has no positions of its own.
        write_survey(Survey(tuple(Site(name, None) for name in exported)), path, exported)
