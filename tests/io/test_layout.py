"""Whole kinds of text that could mislead. Each is read right, or refused until a flag is given."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from explo2_sparse.errors import InputError
from explo2_sparse.io.read import read_table
from explo2_sparse.io.table import Wishes

X, Y = [1.5, 12.25, 3.75, 140.5], [7.25, 0.5, 21.5, 9.75]


def values(file, lines, **wishes):
    return read_table(file("\n".join(lines)), Wishes(**wishes)).values


@pytest.mark.parametrize("title", ["Report 2024", "2024 survey", "Results of run 7\n", "Run 7\n"])
def test_a_title_with_a_number_is_no_row(file, title):
    for names in "x y", "name x", "name x y":
        cells = {"name": "abcd", "x": X, "y": Y}
        rows = [" ".join(str(cells[name][i]) for name in names.split()) for i in range(4)]
        expected = np.transpose([X, Y][: 1 + ("y" in names)])
        assert_array_equal(values(file, [title, names, *rows]), expected)
        if names == "name x" and title in ("Report 2024", "Run 7\n"):
            with pytest.raises(InputError, match=r"may be a title.*--header 1"):
                values(file, [title, *rows])
        else:
            assert_array_equal(values(file, [title, *rows]), expected)


@pytest.mark.parametrize(
    "text",
    ["a 15|b ND|c 25|d 3", "x y|ND 7|ND ND|1 2|3 4|5 6", "n,year|a,2024|b,lost|c,2023|d,2020"],
)
def test_rows_above_a_faulty_one_are_no_title(file, text):
    with pytest.raises(InputError, match="is not a plain number"):
        values(file, text.split("|"))


@pytest.mark.parametrize("top", [[], ["city x"]])
def test_a_first_label_of_two_words_is_no_header(file, top):
    with pytest.raises(InputError, match="3 columns where others have 2"):
        values(file, [*top, "New York 1.5", "Rome 2.5", "Oslo 3", "Bern 1.25"])


def test_a_marker_below_the_names_is_no_unit(file):
    assert_array_equal(values(file, ["v", "ND", "1.5", "2"], missing=["nd"]).T, [[np.nan, 1.5, 2]])


def test_dashes_below_the_names(file):
    for width, dash in itertools.product((1, 2), "-—"):
        names, dashes, row = (";".join([cell] * width) for cell in ("v", dash, "1.5"))
        with pytest.raises(InputError, match=r"units or gaps.*--header 1"):
            values(file, [names, dashes, row, row])
        assert np.isnan(values(file, [names, dashes, row, row], header=1)[0]).all()
        assert len(values(file, [names, dashes, row, dashes, row])) == 4
        for label, count in ("", 2), ("-", 2), ("a", 3):
            lines = [f"name;{names}", f"{label};{dashes}", f"b;{row}", f"c;{row}"]
            assert len(values(file, lines)) == count


def test_ids_above_units_are_no_coordinates(file):
    assert values(file, ["id,x", "[-],mm", "7,1.5", "3,2.5"]).tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize("label", ["", "a", "Jan", '"New York"'])
def test_decimal_commas_between_spaces_with_no_header(file, label):
    for columns, last in itertools.product(([X], [X, Y], [[400, 512, 230, 801], Y]), (False, True)):
        rows = [" ".join(map(str, row)).replace(".", ",") for row in zip(*columns, strict=True)]
        lines = [(f"{row} {label}" if last else f"{label} {row}").strip() for row in rows]
        if len(columns) == 1:
            with pytest.raises(InputError, match="--decimal comma"):
                values(file, lines)
        found = values(file, lines, decimal="," if len(columns) == 1 else None)
        assert_array_equal(found, np.transpose(columns))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y|1,5|2,25", [2, 25]),
        ("# x,y|1,5|2,25", [2, 25]),
        ("1,5|2,-25", [2, -25]),
        ("1, 5|2, 25", [2, 25]),
        ("-0,5|2,25", [2.25]),
        ("level|1 234,5|2 345,25", [2345.25]),
        ("level|1,234.5|2,345.25", [2345.25]),
        ("x y|1,5 200,5|2,25 310,75", [2.25, 310.75]),
        ("x,name|273,Week 1 2024|251,Week 2 2024", [251]),
        ("x,y,tags|1.5,2,a;1|2.5,3,c;2", [2.5, 3]),
        ("1.5,\t2|2.5,\t3", [2.5, 3]),
        ("1.5\t2 4|2.5\t3 5", [2.5, 3, 5]),
        ("Jan 5 2024,7|Jan 6 2024,9", [9]),
    ],
)
def test_one_sign_tells_what_parts_the_cells(file, text, expected):
    assert values(file, text.split("|"))[-1].tolist() == expected
