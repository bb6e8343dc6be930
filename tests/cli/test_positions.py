"""Positions in the variables file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explo2_sparse as ex

DATES = pd.date_range("2024-01-01", periods=30)
ROWS = range(30)
FILES = {
    "time.csv": "name,low,high,Time\n" + "".join(f"u{i},-5,5,{i}\n" for i in ROWS) + "k,-5,5,\n",
    "comma.csv": "name;x;y;low;high\nk;;;-5;5\n" + "".join(f"u{i};{i},5;2;-5;5\n" for i in ROWS),
    "dates.csv": "date,low,high\n" + "".join(f"{day:%Y-%m-%d},-5,5\n" for day in DATES) + ",-5,5\n",
    "box.toml": "".join(f"u{i} = {{low = -5, high = 5, position = [{i}, 0]}}\n" for i in ROWS)
    + "k = [-5, 5]",
    "dates.toml": "".join(
        f"u{day:%d} = {{low = -5, high = 5, position = {day:%Y-%m-%d}}}\n" for day in DATES
    )
    + "k = [-5, 5]",
}


def minimized(run, name):
    options = "--budget", 20, "--seed", 0, "--no-checkpoint"
    return run("minimize", "sphere", "--bounds-file", name, *options)


@pytest.mark.parametrize("name", [*FILES, "dates.xlsx"])
def test_a_file_gives_the_run_that_its_positions_give(run, name):
    if name in FILES:
        Path(name).write_text(FILES[name])
    else:
        pytest.importorskip("openpyxl")
        pd.DataFrame({"low": -5, "high": 5, "date": [*DATES, None]}).to_excel(name, index=False)
    places = np.roll([*ROWS, np.nan], int(name == "comma.csv"))
    fun = ex.gallery.shifted_problem("sphere", 31)[0]
    wanted = ex.minimize(fun, [(-5, 5)] * 31, 20, positions=places, rng=0)
    assert minimized(run, name)[1]["x"] == pytest.approx(wanted.x)
    assert wanted.fun != ex.minimize(fun, [(-5, 5)] * 31, 20, rng=0).fun


@pytest.mark.parametrize("cell", ["noon", "01/02/2024", "2024-01-02"])
def test_a_cell_that_is_no_position_is_named(run, cell):
    Path("box.csv").write_text(f"name,low,high,time\na,0,1,1\nb,0,1,2\nc,0,1,{cell}\nd,0,1,4\n")
    code, _, err = minimized(run, "box.csv")
    assert code
    assert f"{cell!r} is no position" in err
