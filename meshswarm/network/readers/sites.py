"""From records to sites: which field is the id, and what becomes of missing and repeated ones."""

import re
import unicodedata
from collections.abc import Sequence

from meshswarm.errors import InputError
from meshswarm.network.limits import MAX_ID_LENGTH
from meshswarm.network.options import METRES, Reading
from meshswarm.network.phrases import counted, listed, quoted
from meshswarm.network.readers import columns
from meshswarm.network.readers.listing import Listing, Records
from meshswarm.network.readers.numbers import is_blank, number
from meshswarm.network.readers.positions import Positions
from meshswarm.network.survey import Site


def clean_id(text: str) -> str:
    """Without outer spaces, and with accents composed, as a keyboard types them."""
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def read_ids(
    listing: Listing, reading: Reading, positions: Positions, notes: list[str]
) -> tuple[list[str], str]:
    """An id for each record, empty where it has none, and the name of the field they come from."""
    records = listing.nodes

    def values(column: int) -> list[str]:
        return [clean_id(text) for text in records.column(column)]

    def first_distinct(candidates: Sequence[int]) -> int | None:
        for column in dict.fromkeys(candidates):
            ids = values(column)
            if all(ids) and len(set(ids)) == len(ids):
                return column
        return None

    if reading.id_column is not None:
        column: int | None = columns.require(records.names, reading.id_column, "id_column")
    elif (column := first_distinct(columns.find(records.names, *listing.id_names))) is None:
        sure = [column for column in columns.find(records.names, *columns.SURE_IDS) if any(values(column))]
        likely = columns.likely_ids(records.names)
        leading = (
            [0] if records.names and 0 not in (positions.axes or ()) and not _is_setting(records) else []
        )
        column = sure[0] if sure else first_distinct([*likely, *leading])
        if column is None:
            why = (
                f"{quoted(records.names[likely[0]])} has repeated or empty values"
                if likely
                else "no id was found"
            )
            notes.append(
                f"{why}, so the nodes are called n1, n2, ... in file order; set `id_column` to choose"
            )
            return [f"n{row + 1}" for row in range(records.count)], ""
    assert column is not None
    ids = values(column)
    if all(re.fullmatch(r"\d+\.0+", one) for one in ids):
        notes.append(f"ids are text, so {quoted(ids[0])} was kept as written, with its decimal point")
    return ids, records.names[column]


def _is_setting(records: Records) -> bool:
    """Whether the first column is known to hold something other than an id."""
    return bool(columns.axis_of(records.names[0]) or columns.find(records.names[:1], "maxrange", "dofs", "z"))


def read_sites(records: Records, ids: Sequence[str], positions: Positions, notes: list[str]) -> list[Site]:
    """One site for each id: of repeated entries, the first that has a position."""
    scale = METRES.get(positions.unit, 1.0)
    ranges, dofs = _setting(records, "maxrange", whole=False), _setting(records, "dofs", whole=True)
    sites: dict[str, Site] = {}
    nameless, repeated = [], []
    for row, (site_id, point, reach, antennas) in enumerate(
        zip(ids, positions.points, ranges, dofs, strict=True)
    ):
        if not site_id:
            nameless.append(records.place(row))
            continue
        if len(site_id) > MAX_ID_LENGTH:
            cause = f"the id in {records.place(row)} is longer than the limit of {MAX_ID_LENGTH} characters"
            raise InputError(cause, hint="Set `id_column` to another column.")
        earlier = sites.get(site_id)
        if earlier is not None:
            repeated.append(f"{quoted(site_id)} ({records.place(row)})")
        if earlier is None or (earlier.position is None and point is not None):
            sites[site_id] = Site(
                site_id, point, reach and reach * scale, int(antennas) if antennas else None
            )
    if nameless:
        notes.append(f"left out {counted(len(nameless), 'entry')} with no id: {listed(nameless)}")
    if repeated:
        notes.append(
            f"left out {counted(len(repeated), 'entry')} with a repeated id, keeping the first that has a "
            f"position: {listed(repeated)}; set `id_column` if another field tells them apart"
        )
    return list(sites.values())


def _setting(records: Records, name: str, *, whole: bool) -> list[float | None]:
    found = columns.find(records.names, name)
    if not found:
        return [None] * records.count
    values = []
    for row, text in enumerate(records.column(found[0])):
        value = number(text)
        if not is_blank(text) and (value is None or not 1e-9 < value < 1e12 or (whole and value % 1)):
            kind = "whole number" if whole else "number"
            field = quoted(records.names[found[0]])
            raise InputError(f"{field} in {records.place(row)} must be a positive {kind}, not {quoted(text)}")
        values.append(value)
    return values
