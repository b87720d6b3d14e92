"""Telling a file's format from its content."""

import re
from dataclasses import replace
from pathlib import Path

from meshswarm.errors import InputError
from meshswarm.network.limits import MAX_FILE_BYTES
from meshswarm.network.options import Reading
from meshswarm.network.readers.delimited import read_delimited
from meshswarm.network.readers.geojson import is_geojson, read_geojson
from meshswarm.network.readers.graphs import GML_START, read_gml, read_graphml
from meshswarm.network.readers.listing import Listing
from meshswarm.network.readers.node_link import read_node_link
from meshswarm.network.readers.objects import parse_json
from meshswarm.network.readers.workbook import read_workbook
from meshswarm.network.text import decode, read_bytes

_UNREAD = {
    b"\xd0\xcf\x11\xe0": ("an old or password-protected Excel workbook", "Save it as .xlsx or CSV."),
    b"\x1f\x8b": ("a compressed file", "Unpack it first."),
    b"SQLite format 3": ("a GeoPackage or another SQLite database", "Export the layer as GeoJSON."),
    b"\x00\x00\x27\x0a": ("a shapefile", "Export the layer as GeoJSON."),
}
_JSON_START = re.compile(r'((?:\s*+//.*+)*+)[\s\x1e]*+(?:\{|\[\s*+(?:[\[\]{"]|$))')
_XML_START = re.compile(r"\s*<[?!\w]")
_START = 20_000


def read_listing(path: Path, reading: Reading, *, of_links: bool = False) -> Listing:
    """`of_links` says that the file was given for its links alone."""
    data = read_bytes(path, limit=MAX_FILE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, reading, of_links=of_links)
    for start, (what, hint) in _UNREAD.items():
        if data.startswith(start):
            raise InputError(f"this is {what}", hint=hint)
    guesses: list[str] = []
    try:
        text = _unfenced(decode(data, file=str(path), encoding=reading.encoding, warn=guesses.append))
    except InputError as error:
        error.hint += " Or set `encoding`." if error.line else ""
        raise
    del data
    listing = _parse(text, reading, of_links)
    return replace(
        listing, notes=[f"{guess}; set `encoding` if that is wrong" for guess in guesses] + listing.notes
    )


def _parse(text: str, reading: Reading, of_links: bool) -> Listing:
    if start := _JSON_START.match(text[:_START]):
        document = parse_json("\n" * start[1].count("\n") + text[start.end(1) :])
        return read_geojson(document, reading) if is_geojson(document) else read_node_link(document, reading)
    if _XML_START.match(text):
        return read_graphml(text)
    if GML_START.search(text[:_START]):
        return read_gml(text, reading)
    return read_delimited(text, reading, of_links=of_links)


def _unfenced(text: str) -> str:
    """Without the fence of a code block that was copied along. Line numbers stay."""
    if not text.startswith("```"):
        return text
    return "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
