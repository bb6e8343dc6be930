"""Files as other programs write them. No row is lost or gained without a word."""

import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from explo2_sparse.errors import InputError
from explo2_sparse.io import source
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes
from explo2_sparse.io.times import read_series
from explo2_sparse.io.variables import Variable, read_variables

VALUES = [[1.5, -2.0], [0.25, 30.0], [4.0, 5.5]]
FRAME = pd.DataFrame(VALUES, columns=["x", "y"])


def saved(writer):
    writer(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(**members):
    def writer(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(writer)


def ply(kind, body):
    fields = "".join(f"property float {axis}\n" for axis in "xyz")
    return f"ply\nformat {kind} 1.0\nelement vertex 3\n{fields}end_header\n".encode() + body


PLAIN = b"x,y\n1.5,-2\n.25,30\n4,5.5\n"
FILES = {
    "hash labels": "c,x,y\n#f00,1.5,-2\nnavy,.25,30\n#0f0,4,5.5",
    "only hash labels": "c,x,y\n#f00,1.5,-2\n#00f,.25,30\n#0f0,4,5.5",
    "percent label": "what,x,y\na,1.5,-2\n% urban,.25,30\n// b,4,5.5",
    "glove": "the 1.5 -2\n# .25 30\n% 4 5.5",
    "word2vec": "3 2\nthe 1.5 -2\n, .25 30\nof 4 5.5",
    "quoted hash": 'x,y,n\n1.5,-2,"a\n# b\n\n"\n.25,30,"so\n""big""\none"\n4,5.5,c',
    "footer": "x,y\n1.5,-2\n.25,30\n4,5.5\n\nSource: a survey, 2024\nAll rights reserved",
    "json rows": json.dumps(VALUES, indent=1),
    "json in a fence": f"```json\n// two columns\n{VALUES}\n```",
    "json records": FRAME.assign(n=[*"abc"]).to_json(orient="records"),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json columns": FRAME.to_json(),
    "obj": "# made by hand\nv 1.5 -2 0\nv .25 30 0\nv 4 5.5 0\nvn 0 0 1\nf 1 2 3",
    "arff": "@relation r\n@attribute x real\n@attribute y real\n@attribute k {a,b}\n@data\n"
    "1.5,-2,a\n.25,30,b\n4,5.5,a\n%\n",
    "ply": ply("ascii", b"1.5 -2 0\n.25 30 0\n4 5.5 0\n"),
    "binary ply": ply("binary_big_endian", np.c_[VALUES, [0] * 3].astype(">f4").tobytes()),
    "matlab": saved(lambda file: scipy.io.savemat(file, {"x": VALUES, "about": "text"})),
    "vectors": saved(pd.DataFrame({"id": [1, 2, 3], "e": VALUES}).to_parquet),
    "zip": zipped(**{"t.csv": PLAIN, "__MACOSX/._t.csv": "junk"}),
    "bzip2": bz2.compress(PLAIN, 1),
    "xlsx": saved(FRAME.to_excel),
    "matlab 4": saved(lambda file: scipy.io.savemat(file, {"x": VALUES}, format="4")),
    "indented arff": "  @RELATION r\n @attribute x real\n@attribute 'the y' numeric\n"
    "@attribute s string\n@attribute k {0,1}\n@data\n1.5,-2,'Zürich, ZH',0\n"
    ".25,30,'it\\'s',1 % a remark\n4,5.5,\"5%\",0\n",
    "npz": saved(lambda file: np.savez(file, VALUES)),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("mapped_past", [0, 2**22])
def test_every_row_is_read(file, kind, mapped_past, monkeypatch):
    monkeypatch.setattr(source, "_MAPPED_PAST", mapped_past)
    values = read_table(file(FILES[kind]), Wishes()).values
    assert_array_equal(values[:, :2], VALUES)


@pytest.mark.parametrize(
    "text", ["# x,y\n1.5,-2\n4,5", "n,x,y\n,mm,mm\na,1.5,-2\nb,4,5", "x,y\n[m],(s)\n1.5,-2\n4,5"]
)
def test_names_in_a_comment_or_above_units(file, text):
    assert read_table(file(text), Wishes(columns=["y"])).values.tolist() == [[-2], [5]]


def test_a_flat_json_list_keeps_its_ends(file):
    assert read_table(file("[7.5, 2, 4.25]"), Wishes()).values.T.tolist() == [[7.5, 2, 4.25]]


def test_a_quote_over_several_lines_among_integers(file):
    text = 'n,remark\n3,"a ""long""\nstory, in\nparts"\n4,6\n'
    assert read_table(file(text), Wishes()).values.tolist() == [[3], [4]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("x,y\n1,2\n#3,4\n5,6", "left out line 3 as a comment"),
        ("c,x\na,2\n#b,4\nc,6", "line 3 begins like a comment"),
        ("x,y\n1,2\n3,4\nSource: us", "line 4 as text below"),
        ("n,x\na,1\nb,5\nAverage,3", "left out the row 'average'"),
    ],
)
def test_what_is_dropped_or_guessed_is_said(file, text, note):
    assert note in " ".join(read_table(file(text), Wishes()).notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("@problemName a\n@data\n1,2,3:1\n4,5,6:2", "sktime"),
        ("OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2", "OFF mesh"),
        ("1 1:0.5 2:0.1\n0 1:0.2 3:0.4", "LIBSVM"),
        (b"\x80\x04junk", "pickle"),
        ("[[1, 2], [3]]", "equal rows"),
        ("[[1.5 2.5 3.5]\n [4.5 5.5 6.5]]", "JSON"),
        ("(1.5, 2.5, 3.5)\n(4.5, 5.5, 6.5)", "not a plain number"),
        (zipped(a="1", b="2"), "--part"),
        (FILES["ply"][:-8], "PLY"),
    ],
)
def test_other_formats_are_refused_by_name(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(file(content), Wishes())


def test_packed_files_keep_to_the_limit(file, monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 3000)
    zeros = np.zeros((9000, 1))
    matlab = saved(lambda f: scipy.io.savemat(f, {"x": zeros}, do_compression=True))
    vectors = saved(pd.DataFrame({"e": [zeros[:, 0]]}).to_parquet)
    text, npz = b"1\n" * 2000, saved(lambda f: np.savez_compressed(f, zeros))
    streams = [module.compress(text) for module in (gzip, bz2, lzma)]
    for packed in *streams, zipped(a=text), zipped(a=streams[0]), npz, matlab, vectors:
        assert len(packed) < 3000
        with pytest.raises(ValueError, match="the limit"):
            read_table(file(packed), Wishes())


def test_a_workbooks_only_sheet_of_numbers_needs_no_name(file):
    book = openpyxl.load_workbook(io.BytesIO(FILES["xlsx"]))
    (about := book.create_sheet("About", 0)).append(["Measured in 2024"])
    table = read_table(file(saved(book.save)), Wishes())
    assert table.values.tolist() == VALUES
    assert "using the sheet 'Sheet1'" in " ".join(table.notes)
    about.append([7])
    with pytest.raises(ValueError, match="--part"):
        read_table(file(saved(book.save)), Wishes())


def test_a_workbook_keeps_to_the_limit_once_unpacked(file, monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", len(FILES["xlsx"]))
    with pytest.raises(ValueError, match="the limit"):
        read_table(file(FILES["xlsx"]), Wishes())


def test_times_are_kept_as_they_were_written(file):
    times = pd.date_range("2024-01-01", periods=3, freq="h", tz="Europe/Berlin")
    for frame in FRAME.set_index(times), FRAME.assign(t=times):
        (texts,) = read_table(file(saved(frame.to_parquet)), Wishes()).texts.values()
        assert texts[1] == "2024-01-01 01:00:00+01:00"
    table = read_series(
        file("Date;Time;v\n10/03/2004;18.00.00;2,6\n10/03/2004;19.00.00;2"), Wishes()
    )
    assert table.texts == {"Date Time": ["10/03/2004 18.00.00", "10/03/2004 19.00.00"]}


DAYS = "%Y-%m-%d", "%m/%d/%y", "%Y.%m.%d", "%d-%b-%y", "%A, %B %d, %Y", "%Y-%m-%d %H:%M+01:00"
HOURS = "%d/%m/%Y %H.%M.%S", "%m/%d/%Y %I:%M:%S %p", "%a, %d %b %Y %H:%M GMT", "%Y%m%dT%H%M"


@pytest.mark.parametrize(
    ("form", "step"),
    [
        *((form, step) for form in DAYS + HOURS for step in ("D", "MS")),
        *((form, "3h") for form in (*HOURS, "%H:%M", "%H.%M.%S", "%Y/%m/%d %H:%M:%S%z")),
        *((form, "MS") for form in ("%b-%y", "%B %Y", "%m/%Y")),
        *((f"%d.%m.%Y, %H:%M:%S{mark}%f", "100ms") for mark in ",:"),
    ],
)
def test_a_series_is_put_in_order_with_gaps_however_its_dates_are_written(file, form, step):
    zone = "America/New_York" if "%z" in form else None
    times = list(pd.date_range("2023-03-11", periods=40, freq=step, tz=zone).strftime(form))
    table = read_table(file("t,v\n" + "".join(f'"{time}",1.5\n' for time in times)), Wishes())
    assert table.texts == {"t": times}
    rows = [f'"{time}",{i}.5\n' for i, time in enumerate(times) if not 20 <= i < 25]
    series = read_series(file("".join(["t,v\n", *rows[::-1]])), Wishes())
    assert_array_equal(series.values[:, 0], np.r_[0.5:20, [np.nan] * 5, 25.5:40])
    assert series.texts == {"t": times[:20] + [""] * 5 + times[25:]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,low,high,is_int\nn,1,9,yes", Variable(1, 9, "n", integer=True)),
        ("name,low,high\na,0,1\n% dropout,0,50", Variable(0, 50, "% dropout")),
        ("Parameter,Min (mm),Max [mm],Unit\na,1,2.5,mm", Variable(1, 2.5, "a")),
        (
            "name,low,high,step,distribution\na,1,9,2,loguniform",
            Variable(1, 9, "a", log=True, step=2),
        ),
        ("name,low,high,scale\na,1,9,1", "'scale'.*'1' is not log or linear"),
        ("name,low,high,fixed\na,1,9,yes", "'fixed'"),
        ("name,low,high,prior\na,1,9,normal", "'prior'"),
        (saved(pd.DataFrame({"low": [1], "high": [9], "fixed": [True]}).to_parquet), "'fixed'"),
        (
            saved(pd.DataFrame({"low": [1], "high": [9], "integer": [True]}).to_parquet),
            Variable(1, 9, integer=True),
        ),
        ("name,low,high\na,0,1\n,,\nb,2,3", Variable(2, 3, "b")),
        ("name,low,high\na,0,1\n#b,2,3\nc,4,5", "'#b' may be no variable"),
        ("name,low,high\na,0,1\nb,2,3\nTotal,2,4", "'Total' may be no variable"),
        ("n,100,1000\nrate,0.5,2.5", Variable(0.5, 2.5, "rate")),
    ],
)
def test_every_column_of_variables_is_honoured_or_named(file, text, expected):
    if isinstance(expected, Variable):
        assert read_variables(file(text), Wishes())[-1] == expected
    else:
        with pytest.raises(ValueError, match=expected):
            read_variables(file(text), Wishes())


def test_variables_that_are_no_table_in_toml(file):
    with pytest.raises(ValueError, match="must be a table, not 7"):
        read_variables(file("variables = 7", "v.toml"), Wishes())
    with pytest.raises(ValueError, match="'integer' would be ignored"):
        read_variables(file("integer = ['n']\n[variables]\nn = [1, 9]", "v.toml"), Wishes())


LABELS = st.lists(st.sampled_from([*'ab#%,;|"\t\n ', "//", "é"]), max_size=5).map(
    lambda x: "".join(x) + "z"
)


@settings(max_examples=300)
@given(
    st.lists(st.tuples(LABELS, st.floats(-1e6, 1e6), st.floats(-1e6, 1e6)), min_size=1, max_size=6),
    st.sampled_from([",.", ";.", ";,", "\t.", "|."]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_labelled_table_in_any_dialect_reads_back(file, rows, marks, quoting, end):
    writer = csv.writer(
        text := io.StringIO(), delimiter=marks[0], quoting=quoting, lineterminator=end
    )
    writer.writerow(["label", "x", "y"])
    writer.writerows(
        [row[0], *(f"{v:.17e}".replace(".", marks[1]) for v in row[1:])] for row in rows
    )
    assert_array_equal(
        read_table(file(text.getvalue()), Wishes()).values, [row[1:] for row in rows]
    )


# A series is read as a table first.
SEEDS = [
    *((read_series, "t", x.encode() if isinstance(x, str) else x) for x in FILES.values()),
    (
        read_series,
        "t",
        b"Date;Time;v\n10/03/2004;18:00;2,6\n10/03/2004;19:00;2\n10/03/2004;21:00;2",
    ),
    (read_series, "t", b",v\n2024-01-01/2024-01-07,1.5\n2024-01-08/2024-01-14,2\n"),
    (read_series, "t", b"Report 2024\nt v\n- -\n0 1,5\n1 2,25\n3 0,5\n"),
    (read_variables, "t", b"name,low,high,integer,step\na,1,9,yes,2\nb,0,1,no,\n"),
    (read_variables, "t", b'[{"name": "a", "low": 1, "high": 9}]'),
    (read_variables, "t", FILES["xlsx"]),
    (read_variables, "t.toml", b"[variables]\na = [1, 2]\nb = {low = 1, high = 9, type = 'int'}\n"),
    (read_variables, "t.toml", b"variables = 3"),
]
PIECES = st.sampled_from(
    [*(bytes([c]) for c in b',;\t "\n#[]{}=.-e0\0'), b"1e999", b"9" * 400, b"NA"]
)


@settings(max_examples=700)
@given(
    st.sampled_from(SEEDS),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), PIECES | st.binary(max_size=4)), max_size=4
    ),
)
@pytest.mark.filterwarnings("ignore")
def test_whatever_the_bytes_the_result_is_a_table_or_a_refusal(file, seed, edits):
    read, name, data = seed
    for share, cut, piece in edits:
        data = data[: int(share * len(data))] + piece + data[int(share * len(data)) + cut :]
    try:
        read(path := file(data, name), Wishes())
    except InputError as error:
        if str(path) not in str(error):
            raise
