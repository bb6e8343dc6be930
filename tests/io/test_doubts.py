"""What has one sensible reading gets it. What has two is refused, with the flag that decides."""

import decimal
import io
import json
import struct
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from pyarrow import parquet

from explo2_sparse.errors import InputError, TooLargeError
from explo2_sparse.io import text
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes

VALUES = [[1.5, -2.0], [0.25, 30.0], [4.0, 5.5], [7.0, 0.5]]
FRAME = pd.DataFrame(VALUES, columns=["x", "y"])
DAYS = pd.date_range("1999-12-30", periods=4)
NAN = np.nan


def saved(writer):
    writer(buffer := io.BytesIO())
    return buffer.getvalue()


def arrow(**columns):
    return saved(lambda file: parquet.write_table(pa.table(columns), file))


def matlab(**arrays):
    return saved(lambda file: scipy.io.savemat(file, arrays))


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return saved(book.save)


def records(**columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return json.dumps(rows)


X, Y = np.transpose(VALUES).tolist()
MILLISECONDS = DAYS.to_numpy().astype("datetime64[ms]").astype(int).tolist()
DECIMALS = [[decimal.Decimal(str(x)) for x in row] for row in VALUES]
SAME = {
    "ids that count": FRAME.to_csv(index_label="id"),
    "ids in any order": FRAME.assign(userId=[7, 3, 90, 4]).to_csv(index=False),
    "postcodes": FRAME.assign(Zip=["01234", "80331", "80331", "02139"]).to_csv(index=False),
    "subjects": FRAME.assign(Subject=[101, 102, 103, 104]).to_csv(index=False),
    "days as digits": FRAME.assign(d=DAYS.strftime("%Y%m%d")).to_csv(index=False, header=False),
    "settings above the names": "Rate,100\nGain,2.5\n\n" + FRAME.to_csv(index=False),
    "row numbers": FRAME.assign(**{"No.": [1, 2, 3, 4]}).to_csv(index=False),
    "days in JSON": records(born=MILLISECONDS, x=X, y=Y),
    "times in JSON": records(created_at=[1_700_000_000_123 + i**3 for i in range(4)], x=X, y=Y),
    "serial dates": FRAME.assign(Date=[45000, 45003, 45004, 45010]).to_csv(index=False),
    "averages": FRAME.assign(n=[*"abcd"]).to_csv(index=False) + "12.75,34,Total\n3.19,8.5,Average",
    "totals below ids": FRAME.to_csv(index_label="id") + "\nTotal,12.75,34",
    "a number as text": records(x=[*X[:3], "7"], y=Y),
    "keys in two orders": json.dumps(
        {"x": dict(zip("pqrs", X, strict=True)), "y": dict(zip("srqp", Y[::-1], strict=True))}
    ),
    "a named index": saved(FRAME.set_index(pd.Index([5.5, 1, 9, 2], name="depth")).to_parquet),
    "an index of two levels": FRAME.set_axis([[1, 1, 2, 2], [5, 7, 5, 7]]).to_csv(),
    "a printed frame": FRAME.set_axis([7, 3, 90, 4]).to_string(),
    "names in brackets": saved(pd.concat({"a": FRAME}, axis=1).to_parquet),
    "periods": saved(FRAME.assign(p=DAYS.to_period("D")).to_parquet),
    "lists of decimals": arrow(k=[1, 5, 3, 4], e=DECIMALS),
    "tensors": arrow(
        k=[1, 5, 3, 4], e=pa.FixedShapeTensorArray.from_numpy_ndarray(np.array(VALUES))
    ),
    "a struct": arrow(place=[{"x": x, "y": y} for x, y in VALUES]),
    "a sparse matrix": matlab(a=scipy.sparse.csc_array(VALUES)),
    "R's row names": '"x","y"\n"a",1.5,-2\n"b",.25,30\n"c",4,5.5\n"d",7,.5',
}


@pytest.mark.parametrize("kind", SAME)
def test_only_the_measurements_are_read_and_all_of_them(file, kind):
    assert_array_equal(read_table(file(SAME[kind]), Wishes()).values, VALUES)


PLY = "ply\nformat ascii 1.0\nelement vertex 1\n{}end_header\n500000.13 5400000.27 1\n"
READ = {
    "a null vector": (
        arrow(id=[1, 2, 3], e=[[1.5, 2], None, [3, 4]]),
        [[1.5, 2], [NAN] * 2, [3, 4]],
    ),
    "one in JSON": (
        records(k=[1, 2, 3], e=[None, [1.5, 2], [3, 4]]),
        [[NAN] * 2, [1.5, 2], [3, 4]],
    ),
    "NA in JSON": (records(x=[1.5, "NA"], y=[2, 3]), [[1.5, 2], [NAN, 3]]),
    "dummies": (pd.get_dummies([*"aba"]).to_csv(index=False), [[1, 0], [0, 1], [1, 0]]),
    "booleans in Parquet": (arrow(a=[True, None], x=[2.5, 3]), [[1, 2.5], [NAN, 3]]),
    "booleans in xlsx": (workbook(["a", "x"], [True, 2.5], [False, 3]), [[1, 2.5], [0, 3]]),
    "bits": (arrow(e=[[True, False], [False, True]]), [[1, 0], [0, 1]]),
    "bits in JSON": ("[[true, false], [false, true]]", [[1, 0], [0, 1]]),
    "PLY": (
        PLY.format("".join(f"property float {a}\n" for a in "xyz")),
        [[500000.13, 5400000.27, 1]],
    ),
    "ARFF": (
        " @relation r\n@attribute a real\n@attribute b real\n@data\n1,2\n4,5",
        [[1, 2], [4, 5]],
    ),
    "pairs of integers": ("0,1\n2,-3\n4,5", [[0, 1], [2, -3], [4, 5]]),
    "a few typed points": ("0 0\n1 1\n2 4", [[0, 0], [1, 1], [2, 4]]),
    "distances on a line": ("0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0", abs(np.c_[:4] - np.r_[:4])),
    "seats and ranks": ("s,r,d,x\n2A,4th,1990s,1.5\n3F,5th,1980s,2\n7C,6th,,3", [[1.5], [2], [3]]),
    "three decimals": ("x,y\n11.620,12\n3.141,965", [[11.62, 12], [3.141, 965]]),
    "quoted fractions": ('"x"\n"11.620"\n"0.125"', [[11.62], [0.125]]),
    "runs": ("Run 1.2\nTrial 1.5\nb 3", [[1.2], [1.5], [3]]),
    "an x that counts": ("x,y\n1,5\n2,3\n3,8\n4,1", [[1, 5], [2, 3], [3, 8], [4, 1]]),
    "a pandas series": (",v\n0,5\n1,3", [[5], [3]]),
    "three decimals in xlsx": (workbook(["x"], [1.234], [965]), [[1.234], [965]]),
}


@pytest.mark.parametrize("kind", READ)
def test_each_cell_has_its_value(file, kind):
    assert_array_equal(read_table(file(READ[kind][0]), Wishes()).values, READ[kind][1])


FRACTIONS = "\n.1,.3,.2\n.4,.1,.2"
LATE = "n\tv\n" + "a\t965\n" * 400 + "b\t1.360"


@pytest.mark.parametrize(
    ("content", "flag", "wishes", "last"),
    [
        ("400,410,420" + FRACTIONS, "--header 1", {"header": 1}, [0.4, 0.1, 0.2]),
        ("400.5,410.5,421" + FRACTIONS, "--header 0", {"header": 0}, [0.4, 0.1, 0.2]),
        ("town,2019,2020\na,5,7\nb,6,9", "--header 1", {"header": 1}, [6, 9]),
        ("0\n10.5\n11.5", "--header 1", {"header": 1}, [11.5]),
        ("n\tv\na\t1.234\nb\t965\nc\t1.360", "--decimal", {"decimal": ","}, [1360]),
        (LATE, "--decimal", {"decimal": "."}, [1.36]),
        (LATE.replace("\t", ","), "--decimal", {"decimal": ","}, [1360]),
        ('n,v\na,"11.620"\nb,"3.141"', "--decimal", {"decimal": ","}, [3141]),
        ("n,v\na,12\nb,11.620", "--decimal", {"decimal": ","}, [11620]),
        ("Version 1.2\nRome 1.5\nOslo 2.5", "--header 1", {"header": 1}, [2.5]),
        ("Depth:,1.2\nRome,1.5\nOslo,2.5", "--header 1", {"header": 1}, [2.5]),
        ("Penguins 1.2\np1 1.5\np2 2.5", "--header 0", {"header": 0}, [2.5]),
        ("0 1.5 7\n1 2.5 3\n2 0.5 9", "--column", {"columns": ["2-3"]}, [0.5, 9]),
        ("a 5 101\nb 3 102\nc 8 103\nd 1 104", "--column", {"columns": "2"}, [1]),
        ("10,05\n20,35\n30,47", "--decimal", {"decimal": ","}, [30.47]),
        ("10,05\n20,35\n30,47", "--decimal", {"decimal": "."}, [30, 47]),
        ("0,1\n2,3\n4,5", "--separator comma", {"separator": ","}, [4, 5]),
        ("1,5\n2,25", "--decimal comma", {"decimal": ","}, [2.25]),
        ("Room 1,5\nRoom 2,25", "--separator comma", {"separator": ","}, [25]),
        ("name x\na 1,5\nb 2,25", "--separator", {"separator": " "}, [2.25]),
        ("n,x,y\na,1,2\nb,7,9\nAverage,3,5", "--footer 1", {"footer": 1}, [7, 9]),
        ("n,x,y\na,1,2\nb,7,9\nMedian,3,7", "--footer 0", {"footer": 0}, [3, 7]),
        ("n,x\na,1.5\nb,3\nc,4\n,8.5", "line 5 may sum.*--footer 0", {"footer": 0}, [8.5]),
        ("n,x\nAll sites,4.5\na,1.5\nb,3", "line 2 may sum.*--footer 0", {"footer": 0}, [3]),
        ("a 1.5\nb 2.5\nPage 1", "--footer 1", {"footer": 1}, [2.5]),
        ("3\n1.5\n2.5\n0.5", "--header 1", {"header": 1}, [0.5]),
        ("m,x\n202311,1.5\n202401,3", "--column", {"columns": "x"}, [3]),
        ("index,x\n7,5.5\n2,3\n30,8", "--column", {"columns": ["x"]}, [8]),
        ("case,x\n1,5.5\n2,3\n3,8\n4,1", "--column", {"columns": ["x"]}, [1]),
        (
            records(w=[1_700_000_000_123, 1_700_000_000_456], x=[1, 5]),
            "--column",
            {"columns": "x"},
            [5],
        ),
        (arrow(code=["10115", "80331"], x=[1.5, 2]), "--column", {"columns": "x"}, [2]),
        (matlab(s={"x": VALUES}, n=4), "--part", {"part": "n"}, [4]),
        (matlab(a=scipy.sparse.csc_array(VALUES), n=4), "--part", {"part": "a"}, VALUES[-1]),
        (
            "n,x,y\n" + "c,ND,5\n" * 11 + "d,1,3\ne,2,4",
            "--missing",
            {"missing": ["ND"]},
            [2, 4],
        ),
    ],
)
def test_what_reads_two_ways_is_refused_until_its_flag_is_given(file, content, flag, wishes, last):
    with pytest.raises(InputError, match=flag):
        read_table(file(content), Wishes())
    assert read_table(file(content), Wishes(**wishes)).values[-1].tolist() == last


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Date,level\n2024-01-01,1,5\n2024-01-02,2,25", "2 names for 3 columns"),
        ("name,level\na,1,5\nb,2,25", "2 names for 3 columns"),
        ("x,y\n1,5 kg\n3,7 kg", "'5 kg' is not a plain number"),
        ("x,y\n1,12kg\n3,500g", "'12kg' is not a plain number"),
        ("x,y\n1,12 pounds\n3,7.5 pounds", "'12 pounds' is not a plain number"),
        ("x,y\n1,80m²\n3,65m²", "'80m²' is not a plain number"),
        ("x,y\n1,CHF 12\n3,CHF 7", "'CHF 12' is not a plain number"),
        *(
            (f"x,y\n1,{cell}\n3,{cell}", "line 2, column 2")
            for cell in ("3/4", "12 +/- 1", "1.23(4)", "1+2j", "40°26'N", "POINT (1.5 2)", "'2.5'")
        ),
        (matlab(s={"x": VALUES}), "'s' is a struct"),
        ("x,y\n1,np.float64(2.5)\n3,np.float64(0.5)", "is not a plain number"),
        ("x,y\n1,2.5±0.1\n3,0.5±0.1", "is not a plain number"),
        ("3 2\n1.5 2.5\n3.5 4.5\n5.5 6.5", "may be names or counts"),
        ("v\nabout 1.5\n2.5\n3.5\n4.5", "second header"),
        ('id,e\n1,"[0.5, 2]"\n2,"[1, 3]"', "line 2, column 2"),
        (arrow(k=[1.5, 2], e=[[1.5, 2], [3]]), "row 1, column 2"),
        (workbook(["x", "y"], [1, "=A2*2"], [3, "=A3*2"]), "line 2, column 2.* no stored value"),
        (FRAME.to_json(orient="index"), "list of records"),
        ('x,n\n1,"a\nb"\n2,c\n3o,d\n4,e', "line 5, column 1"),
    ],
)
def test_what_cannot_be_read_is_not_left_out(file, content, message):
    with pytest.raises(InputError, match=message):
        read_table(file(content), Wishes())


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("at", "byte"), [(176, 0), (176, 14), (176, 22), (145, 8), (144, 5)])
def test_a_damaged_matlab_file_is_refused_before_scipy_crashes(file, at, byte, packed):
    """The values get an unknown type, or the flags promise further parts."""
    data = bytearray(matlab(x=VALUES))
    data[at] = byte
    if packed:
        data[128:] = struct.pack("II", 15, len(body := zlib.compress(data[128:]))) + body
    with pytest.raises(InputError, match="damaged"):
        read_table(file(bytes(data) + matlab(about="text")[128:]), Wishes())


def test_labels_are_kept_as_they_are(file):
    coded = arrow(n=pa.array(["a", None, "b"]).dictionary_encode(), x=[1.5, 2, 3])
    assert read_table(file(coded), Wishes(label="n")).texts == {"n": ["a", "", "b"]}
    table = read_table(file("n,x\nNA,1\n007,2\nNone,3"), Wishes(label="n"))
    assert table.texts == {"n": ["NA", "007", "None"]}


def test_each_row_of_a_header_names_the_columns(file):
    path = file("Price,Close,Open\nTicker,A,A\nDate,,\n2024-01-02,1.5,2\n2024-01-03,2.5,3")
    for name in "close", "Close A":
        assert read_table(path, Wishes([name])).values.tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps([{f"key {i}": i} for i in range(4000)]),
        ("1.5," * 600 + "\n") * 40 + "1\n" * 20_000,
        "1," * 3000 + "1",
        "1," * 1000 + "1\n" + "1," * 1000 + "1",
    ],
    ids=["keys", "short rows", "a line", "two lines"],
)
def test_a_vast_table_is_refused(file, content, monkeypatch):
    monkeypatch.setattr(text, "MOST_COLUMNS", 900)
    monkeypatch.setattr(text, "MOST_IN_A_LINE", 2000)
    with pytest.raises(TooLargeError):
        read_table(file(content), Wishes())
    assert read_table(file("2.5 " * 1500), Wishes()).values.shape == (1500, 1)


@pytest.mark.parametrize("start", [0, 1])
def test_an_index_beside_one_name_is_no_coordinate(file, start):
    rows = "".join(f"{start + i}  {x}\n" for i, x in enumerate([2.5, 1.5, 2.25]))
    assert read_table(file(f"   v\n{rows}"), Wishes()).values.tolist() == [[2.5], [1.5], [2.25]]
