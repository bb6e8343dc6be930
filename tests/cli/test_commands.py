import json
import subprocess
import sys

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse.cli import main


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main([*map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        return code, json.loads(out) if out else None, err

    return run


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
    box = "--bounds", "-1e-3", "1e-3", "-D", 2, "--budget", 80
    code, report, _ = run("minimize", "my_model:loss", *box)
    assert (code, report["x"]) == (0, pytest.approx([-0.0005] * 2, abs=1e-4))
    code, _, err = run("minimize", "my_model:broken", *box)
    assert code == 1
    assert "no licence" in err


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
