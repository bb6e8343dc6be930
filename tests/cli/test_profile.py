"""`explo2 profile`"""

import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from explo2_sparse.cli import main

SAMPLE = Path(__file__).parents[1] / "profiling" / "samples" / "profile-v1.jsonl"
FEW = "--sizes", 30, 60, "--scales", 0.3, "--predict", 1000
STOPPER = """
import os, signal, time
def solve(points, t):
    if len(points) > 30:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(5)
    return points[:, 0]
"""


def test_a_series_gives_its_longest_stretch_and_no_wrong_advice(run, rng):
    values = [f"{x:.4f}" for x in rng.normal(size=120)]
    values[20] = values[110] = "NA"
    Path("s.csv").write_text("\n".join(["v", *values]))
    options = "-L", 8, *FEW, "--methods", "threshold", "--weights-rtol", 1e-3, "--top", 5
    code, report, err = run("profile", "s.csv", *options, "--thresholds", 0, 0.5)
    assert (code, "which has 89 values" in err, len(report["measurements"])) == (0, True, 4)
    (advice,) = report["advice"]
    assert (advice["dimension"], advice["meets_rtol"]) == (8, False)
    assert "no setting is predicted to meet --weights-rtol 0.001" in advice["verdict"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_sweep_that_is_stopped_gives_its_finished_rows(run, monkeypatch):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach only the main thread")
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("stopper.py").write_text(STOPPER)
    options = "--dimensions", 2, "--methods", "dense", "--solvers", "stopper.py:solve"
    code, report, err = run("profile", *FEW, *options, "--out", "rows.csv")
    assert (code, report["complete"], err.count("n=")) == (130, False, 3)
    assert len(report["measurements"]) == len(Path("rows.csv").read_text().splitlines()) - 1 == 3


def test_saved_profiles_are_shown_together(run, capsys):
    Path("b.jsonl").write_bytes(SAMPLE.read_bytes())
    assert main(["profile", "--load", str(SAMPLE), "b.jsonl", "--out", "rows.npy"]) == 0
    assert capsys.readouterr().out.count("10,000 points: use ") == 2
    assert len(np.load("rows.npy")) == 12
    for options, named in [
        (("--out", "b.jsonl"), "would be overwritten"),
        (("--sizes", 5), "takes no --sizes"),
    ]:
        code, _, err = run("profile", "--load", "b.jsonl", *options)
        assert (code, named in err) == (2, True)
