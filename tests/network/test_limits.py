import io
import zipfile

import pytest

from meshswarm.errors import InputError
from meshswarm.network.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_NODES, MAX_VALUES
from meshswarm.network.options import Reading
from meshswarm.network.readers import read_survey

ENTITIES = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><graphml>&b;</graphml>'


def workbook(part):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", part)
    return stream.getvalue()


PAST_A_LIMIT = {
    "json nesting": (lambda: "[" * 65 + "]" * 65, "limit of 64 levels"),
    "json nesting past the stack": (lambda: "[" * 100_000, "limit of 64 levels"),
    "xml nesting": (lambda: "<graphml>" * 100, "limit of 64 levels"),
    "gml nesting": (lambda: "graph [ " * 100, "limit of 64 levels"),
    "xml entities": (lambda: ENTITIES, "XML entities"),
    "workbook entities": (lambda: workbook(ENTITIES), "XML entities"),
    "workbook size": (lambda: workbook(" " * (MAX_FILE_BYTES + 1)), "when unpacked"),
    "json values": (lambda: "[" + "{}," * MAX_VALUES, "limit of 5,000,000 values"),
    "table values": (lambda: "," * (MAX_VALUES + 1), "limit of 5,000,000 values"),
    "columns": (lambda: "x,y" + ",a" * MAX_COLUMNS, "limit of 2,000 columns"),
    "table nodes": (lambda: "x,y\n" + "1,2\n" * (MAX_NODES + 1), "limit of 250,000 nodes"),
    "json nodes": (lambda: {"nodes": [1] * (MAX_NODES + 1)}, "limit of 250,000 nodes"),
    "graphml nodes": (lambda: "<graphml>" + "<node />" * (MAX_NODES + 1), "limit of 250,000 nodes"),
    "gml nodes": (lambda: "graph [" + " node [ ]" * (MAX_NODES + 1), "limit of 250,000 nodes"),
    "id length": (lambda: f"id,x,y\n{'a' * 201},1,2", "limit of 200 characters"),
    "coordinate": (lambda: "id,x,y\na,1e300,2", "limit of 1e+12 m"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_file_past_a_limit_is_refused_and_the_limit_named(refusal, case):
    content, message = PAST_A_LIMIT[case]
    assert message in refusal(content())


def test_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "f").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_survey(tmp_path / "f", Reading(), folder=tmp_path)
