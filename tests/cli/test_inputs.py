"""From a file's columns to the points and the series that a command works on."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import explo2_sparse as ex


@pytest.fixture
def save(tmp_path):
    def save(columns, name="t.csv"):
        frame, path = pd.DataFrame(columns), tmp_path / name
        if name.endswith(".npy"):
            np.save(path, frame.to_numpy())
        elif name.endswith(".json"):
            frame.to_json(path, orient="records")
        else:
            ending = {".csv": "csv", ".xlsx": "excel", ".parquet": "parquet"}[path.suffix]
            getattr(frame, f"to_{ending}")(path, index=False)
        return path

    return save


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_an_empty_row_is_no_point_and_keeps_its_place(run, save, tmp_path, name):
    path = save({"x": [1.5, None, 3.5], "y": [2.5, None, 1.5]}, name)
    report = run("weights", path, "-t", 1, "--out", out := tmp_path / "w.npy")[1]
    assert report["magnitude"] == pytest.approx(1 + np.tanh(5**0.5 / 2))
    assert np.isnan(np.load(out)).tolist() == [False, True, False]
    assert run("weights", path, path, "-t", 1)[1]["n_points"] == 4


def test_a_missing_value_is_refused_with_its_place(run, tmp_path):
    (path := tmp_path / "t.csv").write_text("x,y\n1,2\nNA,NA\n3,4")
    code, _, err = run("weights", path, "-t", 1)
    assert (code, "line 3, column 1 ('x')" in err, "--drop-missing" in err) == (2, True, True)


@pytest.mark.parametrize("name", ["t.csv", "t.npy", "t.parquet", "t.json"])
def test_times_in_nanoseconds_are_exact(run, save, name):
    times = 1_700_000_000_000_000_000 + 100 * np.arange(100)
    whole = [save({"t": times}, name)]
    halves = [save({"t": part}, f"{i}{name}") for i, part in enumerate(np.split(times, 2))]
    for paths in whole, halves:
        assert run("weights", *paths, "-t", 0.01)[1]["magnitude"] == pytest.approx(
            1 + 99 * np.tanh(0.5)
        )


def test_so_are_seconds_with_nine_decimals_beside_a_gap(run, tmp_path):
    (path := tmp_path / "t.csv").write_text("t\n1700000000.000000100\nNA\n1700000000.000000200")
    report = run("weights", path, "-t", 1e7, "--drop-missing")[1]
    assert report["magnitude"] == pytest.approx(1 + np.tanh(0.5))


def test_files_that_are_compared_share_one_scaling(run, save, rng):
    a = rng.normal(size=(30, 2))
    first, second = (
        save({"x": a[:, 0], "y": a[:, 1]}),
        save({"y": a[:, 1] / 20, "x": a[:, 0] / 20}, "b.csv"),
    )
    report = run("magnitude", first, second, "--standardize", "--scales", 1, 2)[1]
    expected = [
        [ex.weighting(x / np.vstack([a, a / 20]).std(0), t).magnitude for t in (1, 2)]
        for x in (a, a / 20)
    ]
    assert np.array(report["magnitudes"]) == pytest.approx(np.array(expected))
    assert (
        run("magnitude", first, save({"x": a[:, 0], "z": a[:, 1]}, "c.csv"), "--standardize")[0]
        == 2
    )


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
def test_a_constant_column_changes_nothing_once_standardized(run, save, rng, metric):
    columns = dict(zip("abc", rng.normal(size=(3, 100)), strict=True))
    constants = {"ones": rng.dirichlet(np.ones(5), 100).sum(1), "k": 7.31}
    plain, more = (
        run("weights", save(own), "-t", 1, "--standardize", "--metric", metric)[1]["magnitude"]
        for own in (columns, columns | constants)
    )
    assert more == pytest.approx(plain)


@pytest.mark.parametrize("names", ["platform_lon platform_lat", "Lng Breite", "X Y"])
def test_places_are_read_by_their_names(run, save, names):
    path = save(dict(zip(names.split(), [[0, 60], [60, 60]], strict=True)))
    arguments = "weights", path, "-t", 1, "--metric", "haversine"
    if names == "X Y":
        code, _, err = run(*arguments)
        assert (code, "which of the columns 'X' and 'Y' is the latitude" in err) == (2, True)
        arguments += "--column", "Y,X"
    assert run(*arguments)[1]["magnitude"] == pytest.approx(1 + np.tanh(np.arccos(0.875) / 2))


def test_a_shape_is_sought_in_order_of_time(run, save, rng):
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=80), "v": rng.random(80)})
    newest_first, shape = save(frame[::-1]), save(frame[20:30][::-1], "shape.xlsx")
    best = run("series", newest_first, "--match", shape)[1]["matches"][0]
    assert best == {"window": 20, "time": "2024-01-21", "distance": pytest.approx(0, abs=1e-6)}


def test_no_input_is_overwritten_under_another_name(run, save, tmp_path):
    before = (path := save({"x": [1.5, 2.5]})).read_text()
    os.link(path, link := tmp_path / "link.csv")
    code, _, err = run("weights", path, "-t", 1, "--out", link)
    assert (code, "would be overwritten" in err, link.read_text()) == (2, True, before)


def test_only_reading_a_table_imports_pandas():
    code = "import sys, explo2_sparse.cli.files, explo2_sparse.io.variables; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert {"numpy", "pandas"} & {*done.stdout.split()} == {"numpy"}
