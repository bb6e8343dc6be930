import io
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

import explo2_sparse as ex
from explo2_sparse.cli import main


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_weights(run, tmp_path, rng, suffix):
    points, path, out = rng.random((40, 3)), tmp_path / f"points{suffix}", tmp_path / "w.csv"
    np.save(path, points) if suffix == ".npy" else np.savetxt(path, points, delimiter=",")
    code, report, _ = run("weights", path, "--scale", 2, "--out", out)
    expected = ex.weighting(points, 2)
    assert (code, report["n_points"]) == (0, 40)
    assert report["magnitude"] == pytest.approx(expected.magnitude)
    np.testing.assert_allclose(np.loadtxt(out, skiprows=1), expected.weights)


def test_minimize_a_built_in_problem(run, tmp_path):
    out = tmp_path / "history.csv"
    code, report, _ = run("minimize", "sphere", "-D", 5, "--budget", 150, "--seed", 0, "--out", out)
    assert (code, report["nfev"], len(report["x"])) == (0, 150, 5)
    assert report["fun"] == np.loadtxt(out, delimiter=",", skiprows=1)[:, 0].min() < 1e-3


def test_minimize_a_users_function(run, tmp_path, monkeypatch):
    (tmp_path / "my_model.py").write_text(
        "def loss(x):\n    print('noise')\n    return sum((x + 0.0005) ** 2)\n"
        "def broken(x):\n    raise KeyError('no licence')\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    box = "--bounds", "-1e-3", "1e-3", "-D", 2, "--budget", 80, "--seed", 0
    code, report, _ = run("minimize", "my_model:loss", *box)
    assert (code, report["x"]) == (0, pytest.approx([-0.0005] * 2, abs=1e-4))
    code, _, err = run("minimize", "my_model:broken", *box)
    assert code == 1
    assert "no licence" in err


def test_weights_to_a_tolerance(run, tmp_path, rng):
    np.save(path := tmp_path / "points.npy", rng.random((800, 3)))
    code, report, _ = run(
        "weights", path, "-t", 1, "--method", "hierarchical", "--weights-rtol", 0.1
    )
    assert (code, report["method"], report["converged"]) == (0, "hierarchical", True)
    assert report["magnitude_error"] < 1e-3 < report["weights_error"] <= 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("weights missing.csv --scale 1", "missing.csv"),
        ("minimize nothing --budget 5 -D 2", "unknown objective"),
        ("minimize no_such_module:f --budget 5 --bounds 0 1", "cannot find"),
        ("minimize sphere --budget 5", "--dimension"),
    ],
)
def test_bad_input_is_a_message(run, arguments, message):
    code, report, err = run(*arguments.split())
    assert (code, report) == (2, None)
    assert message in err


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "explo2_sparse", "weights", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert "numpy" not in done.stderr


@pytest.fixture
def table(tmp_path, rng):
    rows = [
        f"=bird {i},{x:.6f},{'NA' if i == 2 else f'{y:.6f}'}"
        for i, (x, y) in enumerate(rng.random((30, 2)))
    ]
    (tmp_path / "t.csv").write_text("\n".join(["name,x,y", *rows]))
    return tmp_path / "t.csv"


def test_dropped_rows_keep_their_place(run, table, tmp_path):
    out = tmp_path / "w.csv"
    code, report, err = run(
        "weights", table, "-t", 1, "--drop-missing", "--label", "name", "--out", out
    )
    lines = out.read_text().splitlines()
    assert (code, report["n_points"], len(lines), lines[3]) == (0, 29, 31, "'=bird 2,")
    assert "'x'" in err
    chosen = run("select", table, "-k", 29, "--drop-missing", "--standardize")[1]["indices"]
    assert sorted(chosen) == [0, 1, *range(3, 30)]
    assert run("weights", table, "-t", 1, "--out", table)[0] == 2


def test_select_takes_a_seed_and_says_that_it_has_no_effect(run, table, capsys):
    select = "select", table, "-k", 5, "--drop-missing"
    plain = run(*select)
    assert run(*select, "--seed", 1) == run(*select, "--seed", 2) == plain
    with pytest.raises(SystemExit):
        main(["select", "--help"])
    assert "--seed SEED has no effect" in " ".join(capsys.readouterr().out.split())


def test_out_writes_a_workbook_whose_labels_are_text(run, table, tmp_path):
    out = tmp_path / "o.xlsx"
    run("weights", table, "-t", 1, "--drop-missing", "--label", "name", "--out", out)
    label, weight = openpyxl.load_workbook(out).active[2]
    assert (label.value, label.data_type, weight.data_type) == ("=bird 0", "s", "n")


def test_magnitude_from_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"0\n1\n3\n")))
    report = run("magnitude", "-", "--scales", 1, "--cutoff")[1]
    assert report["magnitudes"] == [pytest.approx(1 + np.tanh(0.5) + np.tanh(1))]
    assert (report["dimension"], report["positive_cutoff"]) == (None, 0)


def test_series_with_times_gaps_and_smoothing(run, tmp_path, rng):
    values = rng.normal(size=400).cumsum()
    values[50] = np.nan
    times = np.datetime64("2024-01-01") + np.arange(400)
    path, out = tmp_path / "s.csv", tmp_path / "v.npy"
    path.write_text("day,v\n" + "\n".join(f"{t},{v}" for t, v in zip(times, values, strict=True)))
    report = run("series", path, "--window", 20, "--smooth", 3, "--out", out)[1]
    expected = ex.window_coweighting(np.convolve(values, np.ones(3) / 3, "valid"), 20)
    assert (report["n_windows"], report["n_gaps"]) == (379, 1)
    assert report["pairs"][0]["time"] == str(times[expected.pairs(1)[0].window])
    np.testing.assert_array_equal(np.load(out), expected.coweights)


def test_series_with_channels_another_series_and_a_query(run, tmp_path, rng):
    a, b = rng.normal(size=(2, 300, 2)).cumsum(axis=1)
    for name, values in ("a", a), ("b", b), ("q", a[40:60, 0]):
        np.savetxt(tmp_path / name, values)
    first, picture = ("series", tmp_path / "a"), ("--plot", tmp_path / "p.svg")
    report = run(*first, "-L", 20, "--columns", "1,2", "--exclusion", 30, "-t", 0.5, *picture)[1]
    p, w = ex.matrix_profile(a, 20, exclusion=30), ex.window_weighting(a, 20, 0.5)
    assert [row["distance"] for row in report["discords"]] == p.distances[p.discords()].tolist()
    assert [row["window"] for row in report["peaks"]] == w.peaks().tolist()
    options = "--columns", "1-2", "--other", tmp_path / "b", "--method", "approximate"
    motif = run(*first, "-L", 20, *options, *picture)[1]["motifs"][0]
    assert (motif["window"], motif["other_window"]) == ex.matrix_profile(a, 20, other=b).motifs()[0]
    report = run(*first, "--column", 1, "--match", tmp_path / "q", *picture)[1]
    assert report["matches"][0]["window"] == 40


@pytest.mark.parametrize(
    "command",
    [
        "minimize sphere -D 2 --budget 20",
        "weights FILE -t 2 --drop-missing",
        "magnitude FILE --column x",
        "magnitude FILE FILE --column x",
        "diversity FILE -t 1 --drop-missing",
        "select FILE -k 3 --drop-missing --label name",
        "outliers FILE --drop-missing --label name",
        "series FILE -L 4 --column y --map pca",
        "profile FILE --column x --scales 1 --methods dense iterative",
        "profile FILE --column x --streaming --solvers dense threshold --updates 2",
    ],
)
def test_every_command_prints_saves_and_draws(command, table, tmp_path, capsys):
    picture, out = tmp_path / "p.svg", tmp_path / "o.csv"
    arguments = [str(table) if word == "FILE" else word for word in command.split()]
    assert main([*arguments, "--plot", str(picture), "--out", str(out)]) == 0
    assert picture.read_text().count("<path") > 10
    assert len(out.read_text().splitlines()) > 3 < len(capsys.readouterr().out.splitlines())


def test_a_series_with_a_jump_in_time_has_a_gap_and_needs_a_whole_window(run, tmp_path):
    days = np.datetime64("2024-01-01") + np.r_[0:15, 75:90]
    rows = [f"{day},{i * i % 11}" for i, day in enumerate(days)]
    (path := tmp_path / "s.csv").write_text("\n".join(["day,v", *rows]))
    _, report, err = run("series", path, "-L", 5, "--no-weights")
    assert (report["n_gaps"], report["n_windows"], "60 missing times" in err) == (60, 86, True)
    code, _, err = run("series", path, "-L", 20, "--no-weights")
    assert (code, "every window of 20 values holds a gap" in err) == (2, True)
    assert run("series", path, "-L", 10, "--no-weights", "--no-gaps")[1]["n_windows"] == 21


def test_an_infinite_value_in_a_series_is_a_gap_with_a_note(run, tmp_path):
    np.savetxt(tmp_path / "s.txt", [3, 1, 4, 1, 5, 9, -np.inf, 2, 6, 5, 3, 5])
    _, report, err = run("series", tmp_path / "s.txt", "-L", 3, "--no-weights")
    assert (report["n_gaps"], "1 infinite value as missing" in err) == (1, True)


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        (lambda *_: bytearray(2**62), 1, "memory ran out"),
        (lambda *_: int("a slip"), 70, "internal error"),
    ],
)
def test_our_own_faults_are_not_blamed_on_the_input(fault, code, message, run, table, monkeypatch):
    monkeypatch.setattr("explo2_sparse.io.source.unpacked", fault)
    status, _, err = run("weights", table, "-t", 1)
    assert (status, message in err) == (code, True)


def test_places_in_degrees_with_abundances_and_compared(run, tmp_path):
    (first := tmp_path / "a.csv").write_text("town,lon,people,lat\na,120,3,0\nb,30,1,0\nc,9,0,9\n")
    options = "--metric", "haversine", "-t", 2, "--abundances", "people", "-q", 2, "inf"
    z, report = np.exp(-np.pi), run("diversity", first, *options)[1]
    expected = [{"q": 2, "diversity": 16 / (10 + 6 * z)}, {"q": "inf", "diversity": 4 / (3 + z)}]
    assert report["diversities"] == [pytest.approx(row) for row in expected]
    (second := tmp_path / "b.csv").write_text("lon\n0\n1\n")
    report = run("magnitude", first, second, "--column", "lon")[1]
    assert report["differences"] == ex.compare([[120, 30, 9], [0, 1]]).differences.tolist()
