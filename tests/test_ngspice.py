"""The example that drives a real simulator."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import explo2_sparse as ex

EXAMPLE = Path(__file__).parents[1] / "examples" / "ngspice" / "run.sh"


def delivered(parts, frequencies):
    """The share of the available power that reaches the load, by walking up the ladder."""
    s, volts, amperes = 2j * np.pi * np.asarray(frequencies), 1, 1 / 50
    for coil, capacitor in parts.reshape(-1, 2)[::-1]:
        amperes = amperes + volts * s * capacitor * 1e-12
        volts = volts + amperes * coil * (0.01 + s * 1e-9)
    return np.abs(2 / (volts + 10 * amperes)) ** 2 * 10 / 50


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")
def test_every_value_is_that_of_its_own_circuit_and_the_circuit_improves(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    command = ["sh", EXAMPLE, "--budget", "80", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout, done.stderr
    result = ex.load(tmp_path / json.loads(done.stdout)["checkpoint"])
    losses = [1 - delivered(x, np.linspace(1e8, 4e8, 61)).mean() for x in result.xs]
    shortfalls = [60 + 10 * np.log10(delivered(x, 7e8)) for x in result.xs]
    assert result.ys == pytest.approx(losses, rel=1e-6)
    assert result.cs[:, 0] == pytest.approx(shortfalls, abs=1e-4)
    assert result.xs.shape == (80, 20)
    assert result.maxcv < shortfalls[0] / 2
