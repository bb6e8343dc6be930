"""The top, the plan, several files, and the exit status."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import explo2_sparse as ex


def test_several_files_make_one_set(run, tmp_path, rng):
    a, b = rng.normal(size=(2, 200, 3))
    b[17] = 40
    np.save(tmp_path / "a.npy", a)
    np.save(tmp_path / "b.npy", b)
    code, report, _ = run("weights", tmp_path / "a.npy", tmp_path / "b.npy", "--top", 2)
    expected = ex.weighting(np.vstack([a, b]))
    assert (code, len(report["top"]), report["top"][0]["row"]) == (0, 2, 17)
    assert report["top"][0]["file"].endswith("b.npy")
    assert_allclose([report["scale"], report["magnitude"]], [expected.t, expected.magnitude])


def test_several_series_make_one_set(run, tmp_path, rng):
    a, b = np.sin(np.arange(800) / 5).reshape(2, -1) + 0.02 * rng.normal(size=(2, 400))
    b[200:203] = 3
    np.save(tmp_path / "a.npy", a)
    np.save(tmp_path / "b.npy", b)
    files = tmp_path / "a.npy", tmp_path / "b.npy"
    code, report, _ = run("series", *files, "-L", 20, "--top-weights", 30)
    assert (code, report["n_top"]) == (0, 30)
    assert report["peaks"][0]["file"].endswith("b.npy")
    assert 180 < report["peaks"][0]["window"] < 203


@pytest.mark.filterwarnings("always::explo2_sparse.AccuracyWarning")
def test_the_plan_a_refusal_and_a_solve_that_stops_short(run, tmp_path, rng):
    np.save(path := tmp_path / "x.npy", rng.normal(size=(2500, 5)))
    call = "weights", path, "-t", 0.3, "--work-limit", 1e7
    code, report, _ = run(*call, "--plan")
    assert code == 0
    assert min(report["seconds"], report["bytes"]) > 0
    assert "--work-limit" in report["refusal"]
    code, _, err = run(*call)
    assert code == 2
    assert "would take about" in err
    code, report, _ = run(*call, "--weights-rtol", 1e-3, "--out", tmp_path / "w.npy")
    assert (code, report["converged"], len(np.load(tmp_path / "w.npy"))) == (1, False, 2500)
