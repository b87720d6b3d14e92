"""Excel workbooks (xlsx)."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from meshswarm.errors import InputError, suggest
from meshswarm.network.limits import MAX_FILE_BYTES, MAX_NODES, MAX_VALUES
from meshswarm.network.options import Reading
from meshswarm.network.phrases import listed, quoted
from meshswarm.network.readers.listing import Listing, check_limit
from meshswarm.network.readers.table import HEAD_ROWS, Row, find_header, no_header, peek, read_table

_LAST_ROW = 2**20
_SAVE_AGAIN = "Save it as .xlsx or CSV."


def read_workbook(data: bytes, reading: Reading, *, of_links: bool) -> Listing:
    """The first sheet with coordinates, and the links of a sheet called links or edges."""
    import openpyxl

    try:
        _check_archive(data)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read_sheets({sheet.title: sheet for sheet in book.worksheets}, reading, of_links)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as any error of zipfile, zlib, the XML parser or openpyxl.
        cause = f"this is not a readable .xlsx workbook ({quoted(str(error))})"
        raise InputError(cause, hint=_SAVE_AGAIN) from None


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                "this is a zip archive, but no .xlsx workbook", hint=f"Unpack it. Or: {_SAVE_AGAIN}"
            )
        check_limit(sum(part.file_size for part in archive.infolist()), MAX_FILE_BYTES, "bytes when unpacked")
        elements = 0
        for part in archive.infolist():
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as stream:
                    content = stream.read(part.file_size)
                if b"<!ENTITY" in content:
                    raise InputError("the workbook declares XML entities, which are not allowed")
                elements += content.count(b"<") - content.count(b"</")
                check_limit(elements, MAX_VALUES, "values")
                check_limit(content.count(b"</row>") - HEAD_ROWS, MAX_NODES, "rows in a sheet")


def _read_sheets(sheets: dict[str, Any], reading: Reading, of_links: bool) -> Listing:
    titles = list(sheets)
    if reading.sheet is not None and not of_links:
        titles = [title for title in sheets if title.casefold() == reading.sheet.casefold()]
        if not titles:
            raise InputError(f"there is no sheet {reading.sheet!r}", hint=suggest(reading.sheet, sheets))
    tables = {title: peek(_rows(sheets[title])) for title in titles}
    found = {title: find_header(head, reading, of_links=of_links) for title, (head, _) in tables.items()}
    headers = {title: header for title, header in found.items() if header is not None}
    if not headers:
        raise no_header(next((head for head, _ in tables.values() if head), []), reading, of_links=of_links)
    title = max(headers, key=lambda one: headers[one].certainty)
    listing = read_table(tables[title][1], headers[title], f"workbook, sheet {quoted(title)}")
    if others := [quoted(other) for other in headers if other != title and headers[other].axes]:
        listing.notes.append(
            f"left out other sheets with coordinates: {listed(others)}; set `sheet` to choose"
        )
    of_edges = [
        sheet for name, sheet in sheets.items() if name != title and name.casefold() in ("links", "edges")
    ]
    if of_edges and not of_links:
        links = _read_sheets({"links": of_edges[0]}, reading, of_links=True)
        return replace(listing, links=links.links, notes=listing.notes + links.notes)
    return listing


def _rows(sheet: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    values = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        values += len(row)
        check_limit(values, MAX_VALUES, "values")
        check_limit(line, _LAST_ROW, "rows")
        cells = [_text(cell) for cell in row]
        if any(cells):
            yield Row(line, cells)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # A format of zeros is how a sheet shows the number 7 as the id 007.
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return "" if value is None else str(value).strip()
