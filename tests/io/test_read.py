import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from explo2_sparse.io import cells, source
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes
from explo2_sparse.io.variables import Variable, read_variables

VALUES = [[1.5, -2.0], [0.25, 3000.0], [4.0, 5.5]]


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=2, max_size=6),
    st.sampled_from([",.", ";,", "\t,", "\t.", " .", " ,", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Größe der Dinge", "# a comment, with 2 commas,"]),
    st.booleans(),
    st.booleans(),
)
def test_every_way_to_save_a_table(file, rows, marks, encoding, end, title, header, packed):
    lines = [marks[0].join(f"{x:.17e}".replace(".", marks[1]) for x in row) for row in rows]
    data = end.join([title, *[marks[0].join(["é", "b", "c"])] * header, *lines]).encode(encoding)
    table = read_table(file(gzip.compress(data) if packed else data), Wishes())
    assert_array_equal(table.values, rows)


@given(st.integers(-(10**12), 10**12), st.sampled_from([".,", ",.", ". ", ",\u00a0", ".'"]))
def test_numbers_with_thousands(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(".,-", marks + "−"))
    assert cells.number(cells.clean(text), marks[0]) == cents / 100


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\r\na;b\r\n1,5;-2\r\n0,25;3.000\r\n4;5,5\r\n",
        ",x,y\n0,1.5,-2\n1,.25,3e3\n2,4,5.5",
        ",0,1\n0,1.5,-2\n1,.25,3e3\n2,4,5.5",
        "0,1\n1.5,-2.0\n.25,3000.0\n4.0,5.5",
        '"x" "y"\n"1" 1.5 -2\n"2" .25 3000\n"3" 4 5.5',
        'Report,,,\n,,,\nname,x,,y\n"Smith, A",1.5,,-2\n\nB,.25,,"3,000"\nC,4,,5.5',
        "name,x,,y\na,1.5,0,-2\nb,.25,1,3000\nc,4,2,5.5\nTotal,5.75,,3003.5",
        "name,kind,x,y\n,,mm,-\na,b,1.5,-2\na,b,.25,3000\na,b,4,5.5",
        "day,x,y,note\n2024-01-01,1.5,-2,\n2024-01-02,.25,3D3,two words\n2024-01-03,4,5.5",
    ],
)
def test_tables_as_programs_write_them(file, text):
    assert_array_equal(read_table(file(text), Wishes()).values, VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Heart rate\n1,5\n2,25\n", [1.5, 2.25]),
        ("day,v\n2024-01-01,NA\n2024-01-02,3\n2024-01-03,4\n", [np.nan, 3, 4]),
        ("1,5\n2\n3,05\n", [1.5, 2, 3.05]),
        ('v\n1\n""\nNA\n***\n-200.0\n', [1, *[np.nan] * 4]),
    ],
)
def test_one_column(file, text, expected):
    assert_array_equal(read_table(file(text), Wishes(missing=["-200"])).values[:, 0], expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,4o\n5,6\n", r"line 3, column 2 \('y'\): '4o'"),
        ("x,y\n1,oops\n3,4\n5,6\n", "line 2, column 2"),
        ("x,y\n1,2\n3\n5,6\n", "line 3 has 1 columns"),
        ("x,y\n1,2\n3,4,5\n5,6\n7,8", "line 3 has 3 columns"),
        ("x;y\n1,234;2\n3;4\n", "--decimal"),
        ("x;y;z\n1,5;2.5;3,5\n2,5;3.5;4,5\n", "line 2, column 2 .* --decimal"),
        ("x;y\n1,5;1,360\n2,5;965\n", "thousands or fractions"),
        ("day,v\n2024-01-01,#REF!\n2024-01-02,3\n2024-01-03,4\n", "line 2, column 2"),
        ("x,y\n1,5%\n2,7%\n", "'5%' is not a plain number"),
        ("x,y\n1,2\n3,1_0\n", "line 3"),
        ('x,y\n1,"2\n3,4\n', "quote"),
        ("a,b\nc,d\n", "no column of numbers"),
        ("time\n2024-01-01 06:30\n2024-01-02 06:30\n", "no column of numbers"),
        ("x1,x2\n", "only a header"),
        ("\n", "no data"),
        (b"\x1f\x8b\x08junk", "damaged"),
        (bytes(range(256)), "not text"),
    ],
)
def test_faults_are_named(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(file(content), Wishes())


def test_columns_by_name_number_and_range(file):
    path = file("Größe,b,c,d\n1,2,3,4\n5,6,7,8\n")
    assert read_table(path, Wishes(columns=["GRÖSSE", "3-4,b"])).values[0].tolist() == [1, 3, 4, 2]
    with pytest.raises(ValueError, match=r"no column 'e'.*'Größe'"):
        read_table(path, Wishes(columns=["e"]))


@pytest.mark.parametrize("kind", ["npy", "npz", "parquet", "xlsx"])
def test_binary_files(file, kind):
    buffer, frame = io.BytesIO(), pd.DataFrame(VALUES, columns=["x", "y"]).assign(name=list("abc"))
    writers = {
        "npy": lambda: np.save(buffer, VALUES),
        "npz": lambda: np.savez_compressed(buffer, points=VALUES),
        "parquet": lambda: frame.to_parquet(buffer),
        "xlsx": lambda: frame.to_excel(buffer),
    }
    writers[kind]()
    values = read_table(file(buffer.getvalue(), f"t.{kind}"), Wishes()).values
    assert_array_equal(values, VALUES)
    assert isinstance(values, np.memmap) == (kind == "npy")


def test_pickles_large_files_and_missing_extras_are_refused(file, monkeypatch):
    np.save(buffer := io.BytesIO(), np.array([{}], object))
    with pytest.raises(ValueError, match="plain numeric"):
        read_table(file(buffer.getvalue(), "o.npy"), Wishes())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"explo2-sparse\[parquet\]"):
        read_table(file(b"PAR1\0"), Wishes())
    monkeypatch.setattr(source, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="the limit"):
        read_table(file(gzip.compress(b"1\n" * 1000)), Wishes())


def test_the_real_tables(shared_data):
    for name, options, wishes in [
        ("penguins_raw", {}, Wishes()),
        ("gistemp", {"skiprows": 1, "na_values": "***"}, Wishes()),
        (
            "AirQualityUCI",
            {"sep": ";", "decimal": ",", "na_values": [-200]},
            Wishes(missing=["-200"]),
        ),
    ]:
        path = shared_data / f"tables/{name}.csv"
        expected = pd.read_csv(path, **options).select_dtypes("number")
        np.testing.assert_allclose(read_table(path, wishes).values, expected.replace(-200, np.nan))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("b.csv", "Name;Lower;Upper;Integer\nrate;0,5;2;no\nn;1;9;yes\n"),
        ("b.toml", "[variables]\nrate = [0.5, 2]\nn = {low = 1, high = 9, integer = true}\n"),
    ],
)
def test_bounds_files(file, name, text):
    expected = [Variable(0.5, 2, "rate"), Variable(1, 9, "n", integer=True)]
    assert read_variables(file(text, name), Wishes()) == expected
    with pytest.raises(ValueError, match=name):
        read_variables(file(text.replace("nteger", "ntger"), name), Wishes())


@pytest.mark.parametrize("late", ["a", '"b\nc"', "Zürich"])
def test_a_long_table_is_read_in_parts(file, late, monkeypatch):
    """The first cut follows row 4,096, and the encoding shows only there."""
    monkeypatch.setattr("explo2_sparse.io.text._PART", 1)
    rows = [f"{late if i == 4095 else 'a' * 60},{i}.5" for i in range(4200)]
    table = read_table(file("\r\n".join(["n,x", *rows]).encode("cp1252")), Wishes(label="n"))
    assert_array_equal(table.values[:, 0], np.arange(4200) + 0.5)
    assert table.texts["n"][4095] == late.strip('"')
    for extra in ",7", ",7,8":
        faulty = [*rows[:4096], rows[4096] + extra, *rows[4097:]]
        with pytest.raises(ValueError, match=f"has {2 + len(extra) // 2} columns"):
            read_table(file("\n".join(["n,x", *faulty]).encode("cp1252")), Wishes())
