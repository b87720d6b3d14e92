"""An allocation as files that a spreadsheet or a map opens."""

from pathlib import Path
from typing import Any

from meshswarm.core.protocol import Allocation, Protocol
from meshswarm.network.export import write_network


def export_allocation(protocol: Protocol[Any], allocation: Allocation, folder: Path) -> None:
    """Write `allocation.csv`, and `allocation.geojson` for a network in degrees."""
    if allocation:
        for suffix in (".csv", ".geojson") if protocol.network.on_map else (".csv",):
            write_allocation(protocol, allocation, folder / f"allocation{suffix}")


def write_allocation(protocol: Protocol[Any], allocation: Allocation, path: Path) -> None:
    write_network(protocol.network, path, protocol.export(allocation))
