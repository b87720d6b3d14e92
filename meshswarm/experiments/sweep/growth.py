"""Whether one sweep holds another whole, and where the smaller one's runs stand in it."""

import json
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

_MAY_GROW = ("grid", "replicates")


def renumbering(was: Mapping[str, Any], now: Mapping[str, Any]) -> Callable[[int], int] | None:
    """Both are the `runs` of a manifest. `None` unless `now` only adds replicates, or values to axes.

    The function raises `IndexError` for a number that was no run.
    """
    if any(_text(was.get(key)) != _text(now.get(key)) for key in {*was, *now} if key not in _MAY_GROW):
        return None
    if now["replicates"] < was["replicates"]:
        return None
    places = [_places(was["grid"][axis], now["grid"][axis]) for axis in now["axes"]]
    if not all(places):
        return None
    numbers = {
        cell: number
        for number, cell in enumerate(
            product(*(range(len(now["grid"][axis]["values"])) for axis in now["axes"]))
        )
    }
    cells = [numbers[cell] for cell in product(*places)]

    def renumber(run: int) -> int:
        if run < 1:
            raise IndexError(run)
        cell, replicate = divmod(run - 1, int(was["replicates"]))
        return 1 + cells[cell] * int(now["replicates"]) + replicate

    return renumber


def _places(was: Mapping[str, Any], now: Mapping[str, Any]) -> list[int]:
    """Where the old values of an axis now stand; nowhere, if one has gone, changed or overtaken another."""
    if any(_text(now["settings"].get(label)) != _text(keys) for label, keys in was["settings"].items()):
        return []
    positions = {_text(value): place for place, value in enumerate(now["values"])}
    places = [positions.get(_text(value), -1) for value in was["values"]]
    return places if -1 not in places and places == sorted(places) else []


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True)
