"""Network files, recognised by their content."""

import csv
from pathlib import Path

from meshswarm.network.limits import MAX_FILE_BYTES
from meshswarm.network.options import Reading
from meshswarm.network.survey import Site, Survey
from meshswarm.network.text import read_text


def read_survey(path: Path, reading: Reading, *, folder: Path) -> Survey:
    names, *rows = csv.reader(read_text(path, limit=MAX_FILE_BYTES).splitlines())
    header = [name.lower() for name in names]
    degrees = "latitude" in header
    x, y = map(header.index, ("longitude", "latitude") if degrees else ("x", "y"))
    return Survey(tuple(Site(row[0], (float(row[x]), float(row[y]))) for row in rows), degrees=degrees)
