"""30 scales of 10,000 points against magnipy, which runs in an environment of its own."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import cg
from scipy.spatial.distance import pdist, squareform

import explo2_sparse as ex

from .measure import SHARED_SERIES, Targets, table, timed

N = 10_000


def ecg_windows(folder: Path) -> np.ndarray:
    series = np.loadtxt(folder / "ecg_300.txt", max_rows=N + 99)
    windows = np.lib.stride_tricks.sliding_window_view(series, 100)
    return (windows - windows.mean(axis=1, keepdims=True)) / windows.std(axis=1, keepdims=True)


def true_magnitudes(points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """By SciPy alone. magnipy's CG stops too early to be the reference."""
    d, ones, magnitudes = squareform(pdist(points)), np.ones(len(points)), []
    weights = None
    for t in scales[::-1]:
        z = np.exp(-t * d)
        weights, failed = cg(z, ones, weights, rtol=1e-8)
        assert not failed
        magnitudes.append(2 * weights.sum() - weights @ z @ weights)  # right to second order
    return np.array(magnitudes[::-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("python", help="the interpreter of an environment with magnipy and networkx")
    add("--embeddings", type=Path, help="a .npy file from benchmarks.embeddings")
    add("--data", type=Path, default=SHARED_SERIES, help="the folder of ecg_300.txt")
    add("--timed", type=int, default=29, help="time its Cholesky on so many scales, and scale up")
    add("--summaries", action="store_true", help="only check that the summaries agree")
    options, targets, rng = parser.parse_args(), Targets(), np.random.default_rng(0)

    def peer(points: np.ndarray, scales: np.ndarray, task: str) -> dict:
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "points.npy"), points)
            script = Path(__file__).with_name("magnipy_peer.py")
            command = [options.python, "-P", script, path, json.dumps(scales.tolist()), task]
            return json.loads(subprocess.check_output(command).splitlines()[-1])

    few = rng.normal(size=(600, 30))
    f = ex.magnitude_function(few)
    c = ex.compare([few, few[::2] * 1.5], f.scales)
    ours = {
        "convergence_scale": f.convergence_scale,
        "area": c.areas[0],
        "other_area": c.areas[1],
        "difference": c.differences[0, 1],
        "dimension": c.functions[0].dimension,
        "spread": ex.spread(few, f.scales[5]),
    }
    for name, value in peer(few, f.scales, "summaries").items():
        targets.at_most(f"difference in {name}", abs(ours[name] / value - 1), 1e-5)
    if options.summaries:
        targets.exit()

    clouds = {f"Gaussian, D = {size}": rng.normal(size=(N, size)) for size in (8, 128)}
    clouds["ECG windows, L = 100"] = ecg_windows(options.data)
    if options.embeddings:
        clouds["sentence embeddings"] = np.load(options.embeddings).astype(float)
    for size in 3, 50:
        ex.magnitude_function(rng.normal(size=(3000, size)))
    rows = []
    for name, points in clouds.items():
        scales = np.linspace(0, ex.convergence_scale(points), 30)
        seconds, f = timed(
            lambda points=points, scales=scales: ex.magnitude_function(points, scales), 5
        )
        # Cholesky, its default, costs the same at every scale. CG is its fastest method.
        direct = peer(points, scales[1 : options.timed + 1], "cholesky")
        iterated = peer(points, scales[1:], "cg")
        usual = direct["setup"] + direct["solves"] * 29 / options.timed
        fastest = iterated["setup"] + iterated["solves"]
        true = direct["magnitudes"] + list(true_magnitudes(points, scales[options.timed + 1 :]))
        error = float(np.abs(f.magnitudes[1:] / true - 1).max())
        theirs = float(np.abs(np.divide(iterated["magnitudes"], true) - 1).max())
        rows.append([name, seconds, f.passes, usual / seconds, fastest / seconds, error, theirs])
        targets.at_least(f"speed-up over its default on {name}", usual / seconds, 20)
        targets.at_least(f"speed-up over its CG on {name}", fastest / seconds, 20)
        targets.at_most("error", error, 1e-6)
    header = ["points", "seconds", "passes", "over default", "over CG", "error", "its CG's error"]
    print(table(header, rows))
    targets.exit()


if __name__ == "__main__":
    main()
