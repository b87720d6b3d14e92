import io

import openpyxl
import pytest

from meshswarm.errors import InputError
from meshswarm.network.text import read_text

TABLE = "id,lat,lon\n007,51.25,12.5\nSüd,51.5,12.75\n"
SITES = {"007": (12.5, 51.25), "Süd": (12.75, 51.5)}


def places(survey):
    return {site.id: site.position for site in survey.sites}


def said(survey):
    return "\n".join(survey.warnings)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_decoded_whatever_saved_it(tmp_path, encoding, newline):
    (tmp_path / "f").write_bytes(TABLE.replace("\n", newline).encode(encoding))
    guesses = []
    assert read_text(tmp_path / "f", limit=999, warn=guesses.append) == TABLE
    assert bool(guesses) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "message"), [("f", "larger than the limit"), ("g", "no such file"), (".", "folder")]
)
def test_unreadable_text_is_refused(tmp_path, name, message):
    (tmp_path / "f").write_text("123456")
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, limit=5)


def test_other_code_page_is_named_by_option(read, refusal):
    data = "id,x,y\nЩит,1,2\n".encode("cp1251")
    assert "set `encoding`" in said(read(data))
    assert places(read(data, encoding="cp1251")) == {"Щит": (1, 2)}
    assert "not a text encoding" in refusal(data, encoding="base64")


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", "\t"),
        TABLE.replace(",", "   "),
        TABLE.replace(",", " , "),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", " ").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        "# " + TABLE.replace(",", " ") + "# the end\n",
        "Our nodes by lat, lon\n\nColumns,lat,lon\n" + TABLE + "\n,,\n# checked, twice\n",
        "| id | lat | lon |\n|---|---|---|\n| 007 | 51.25 | 12.5 |\n| Süd | 51.5 | 12.75 |\n",
        "X,LONGITUDE,Latitude (deg),Y,Node ID\n9,12.5,51.25,9,007\n8,12.75,51.5,8,Süd\n",
        "Name;Breitengrad;Längengrad\n007;51,25;12,5\nSu\u0308d;51,5;12,75\n",
        "stop_id,stop_lat,stop_lon\n007,51°15'N,12°30'00\"E\nSüd,51.5 N,E 12.75\n",
        "MAC,CurrentLatitude,CurrentLongitude\n007,51.25,12.5\nSüd,51.5,12.75\n",
        "name,the_geom\n007,POINT (12.5 51.25)\nSüd,POINT(12.75 51.5)\n",
        'id,note,lat,lon\n007,"two\nlines, ""quoted""",51.25,12.5\nid,note,lat,lon\nSüd,,51.5,12.75\n',
    ],
)
def test_table_is_read_however_it_is_laid_out(read, text):
    survey = read(text)
    assert (places(survey), survey.unit, survey.warnings) == (SITES, "degrees", ())


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("Total,102.75,25.25", "line 4, which is a row of totals"),
        ("Source: our survey", "1 line of text among the rows: line 4"),
        ("007,51.3,12.6", "repeated id, keeping the first that has a position: '007' (line 4)"),
        (",51.3,12.6", "1 entry with no id: line 4"),
        ("c,0,0", "took 0/0 to mean an unknown position, 1 time: line 4"),
        ("c,about 51,12", "'about 51' (line 4)"),
        ("c,951,12", "line 4 has latitude 951.0"),
    ],
)
def test_odd_row_is_left_out_and_named(read, rows, warning):
    survey = read(TABLE + rows)
    assert {site.id: site.position for site in survey.located} == SITES
    assert warning in said(survey)


def test_swapped_latitude_and_longitude_are_named(read, refusal):
    tokyo = "id,lat,lon\na,139.7,35.6\n"
    assert "seem to be swapped" in refusal(tokyo)
    assert places(read(tokyo, x_column="lat", y_column="lon")) == {"a": (139.7, 35.6)}
    assert "may be swapped" in said(read("id,lat,lon\na,-73.9,40.7\n"))
    assert "swapped, but were kept, in line 4" in said(read(TABLE + "c,12.6,51.3\n"))


def test_degrees_under_x_and_y_are_recognised_and_said(read):
    text = "id,X,Y\n007,12.5,51.25\nSüd,12.75,51.5\n"
    assert (read(text).unit, places(read(text))) == ("degrees", SITES)
    assert "'Y' was read as latitude" in said(read(text))
    assert (read(text, unit="m").unit, read(text, unit="m").warnings) == ("m", ())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,x_ft,y_ft\na,10,0\n", {}),
        ("id,x,y\n,[ft],[ft]\na,10,0\n", {}),
        ("id,lat,lon,x,y\na,1,1,10,0\n", {"unit": "ft"}),
        ("id,x (mm),y (mm)\na,3048,0\n", {}),
    ],
)
def test_lengths_become_metres(read, text, options):
    assert places(read(text, **options)) == {"a": pytest.approx((3.048, 0))}


@pytest.mark.parametrize("row", ["a\t1,234.5\t2,000", "a\t1.234,5\t2.000", "a\t1 234,5\t2 000"])
def test_thousands_marks_are_read_where_the_file_shows_which_they_are(read, row):
    assert places(read("id\tx\ty\n" + row)) == {"a": (1234.5, 2000)}


def test_row_of_unknown_units_is_named(read):
    survey = read("node,x,y\n,yd,yd\na,1,2\n")
    assert places(survey) == {"a": (1, 2)}
    assert "line 2, which names no known unit: 'yd'" in said(survey)


def test_placeholder_positions_are_unknown(read):
    rows = "a,818249.2,439675.6\nb,818206.4,439622.8\nc,-1,-1\n"
    assert places(read("#AP, x coordinate (-1 = unknown), y coordinate (-1 = unknown)\n" + rows))["c"] is None
    assert "took -1/-1" in said(read("id,x,y\n" + rows))
    assert "no unit" in said(read("id,x,y\n" + rows))
    assert places(read("id,x,y\na,1,1\nc,-1,-1\n"))["c"] == (-1, -1)
    assert places(read("id,x,y\na,1,1\nc,-1,-1\n", missing=-1))["c"] is None


def test_table_without_a_header_is_read_or_names_the_options(read, refusal):
    assert places(read("1 21.5 23\n2 24.5 20\n")) == {"1": (21.5, 23), "2": (24.5, 20)}
    assert places(read("0,0\n3,4\n")) == {"n1": (0, 0), "n2": (3, 4)}
    degrees = TABLE.partition("\n")[2]
    assert "which is the latitude" in refusal(degrees)
    assert places(read(degrees, x_column=3, y_column=2)) == SITES


def test_options_name_unknown_columns(read, refusal):
    text = "wo,oben,rechts\nb,,\na,2,1\n"
    assert "Set `x_column`, `y_column`" in refusal(text)
    assert places(read(text, x_column="Rechts", y_column="oben")) == {"a": (1, 2), "b": None}
    assert places(read(text, x_column=3, y_column=2)) == {"a": (1, 2), "b": None}
    assert "Did you mean 'rechts'?" in refusal(text, x_column="recht", y_column="oben")


def test_id_that_starts_with_a_hash_is_kept(read):
    assert "read as data, not as comments: line 2" in said(read("id,x,y\n#1,0,0\n"))
    assert read('id,x,y\n"#1",0,0\n').warnings == ()


def test_ids_saved_as_decimals_are_kept_and_named(read):
    assert "'1.0' was kept as written" in said(read("id,x,y\n1.0,0,0\n2.0,5,5\n"))


def test_own_range_and_dofs_are_read(read):
    assert [site[2:4] for site in read("id,x,y,max_range,dofs\na,0,0,2.5,3\nb,1,1,,\n").sites] == [
        (2.5, 3),
        (None, None),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ('"id,x,y\na,1,2\n', "quotation mark that is not closed"),
        ("seed: 1\nprotocol: {name: netma}\nradio: {exponent: 2}\n", "no row names coordinates"),
        ("id,x,y\n", "lists no nodes"),
        ("id,x,y\na,1,5,2,5\n", ":2: this row has 5 values for 3 columns"),
        ('id,x,y\na,1,2\n"b,1,2\nc,3,4\n', ":3: this row cannot be read"),
        ('id,x,y\na,"1,234",5\n', "'1,234' (line 2) may have a decimal or a thousands mark"),
        ("id;x;y\na;1.234;5,5\n", "'1.234' (line 2) may have"),
        ("id,x_m,y_ft\na,1,2\n", "differ in unit"),
        ("id,lat,lon\na,211053,985901\n", "are not degrees"),
        ("id,x,y,dofs\na,0,0,1.5\n", "must be a positive whole number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0\0\0\x01\x08", "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx"),
        (b"PK\x03\x04 cut off", "not a readable .xlsx"),
    ],
)
def test_broken_table_is_refused_with_the_cause(refusal, content, message):
    assert message in refusal(content)


def test_workbook_is_read_from_the_sheet_with_coordinates(read, refusal):
    book = openpyxl.Workbook()
    book.active.append(["About this survey"])
    sheets = {
        "Sites": [["Our mesh"], [], ["ID", "Lat", "Lon"], [7, 51.25, 12.5], ["Süd", "51,5", 12.75]],
        "Old": [["id", "x", "y"], [1.0, 2, 3]],
        "Links": [["from", "to"], ["007", "Süd"]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Sites"]["A4"].number_format = "000"
    book.save(stream := io.BytesIO())
    survey = read(stream.getvalue())
    assert (places(survey), survey.links) == (SITES, (("007", "Süd"),))
    assert "other sheets with coordinates: 'Old'" in said(survey)
    assert places(read(stream.getvalue(), sheet="old")) == {"1": (2, 3)}
    assert "Did you mean 'Sites'?" in refusal(stream.getvalue(), sheet="Site")
