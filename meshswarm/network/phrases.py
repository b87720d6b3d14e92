"""Pieces of the messages about a network."""

from collections.abc import Iterable


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[str], most: int = 3) -> str:
    found = list(items)
    return ", ".join(found[:most]) + (", ..." if len(found) > most else "")


def counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("ry") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"
