"""30 scales of 10,000 points against magnipy, which runs in an environment of its own."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import explo2_sparse as ex

from .measure import SHARED_SERIES, Targets, table, timed

N = 10_000


def ecg_windows(folder: Path) -> np.ndarray:
    series = np.loadtxt(folder / "ecg_300.txt", max_rows=N + 99)
    windows = np.lib.stride_tricks.sliding_window_view(series, 100)
    return (windows - windows.mean(axis=1, keepdims=True)) / windows.std(axis=1, keepdims=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("python", help="the interpreter of an environment with magnipy and networkx")
    add("--embeddings", type=Path, help="a .npy file from benchmarks.embeddings")
    add("--data", type=Path, default=SHARED_SERIES, help="the folder of ecg_300.txt")
    add("--method", default="cholesky", help="magnipy's")
    add("--timed", type=int, default=29, help="time magnipy on so many scales, and extrapolate")
    options, targets, rng = parser.parse_args(), Targets(), np.random.default_rng(0)

    def peer(points: np.ndarray, scales: np.ndarray, task: str) -> dict:
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "points.npy"), points)
            script = Path(__file__).with_name("magnipy_peer.py")
            command = [options.python, "-P", script, path, json.dumps(scales.tolist()), task]
            return json.loads(subprocess.check_output(command).splitlines()[-1])

    few = rng.normal(size=(600, 30))
    f = ex.magnitude_function(few)
    ours = {
        "convergence_scale": f.convergence_scale,
        "area": f.area(),
        "difference": f.difference(ex.magnitude_function(few[::2] * 1.5, f.scales)),
        "dimension": f.dimension,
        "spread": ex.spread(few, f.scales[5]),
    }
    for name, value in peer(few, f.scales, "summaries").items():
        targets.at_most(f"difference in {name}", abs(ours[name] / value - 1), 1e-4)

    clouds = {f"Gaussian, D = {size}": rng.normal(size=(N, size)) for size in (8, 128)}
    clouds["ECG windows, L = 100"] = ecg_windows(options.data)
    if options.embeddings:
        clouds["sentence embeddings"] = np.load(options.embeddings).astype(float)
    ex.magnitude_function(rng.normal(size=(3000, 3)))
    rows = []
    for name, points in clouds.items():
        scales = np.linspace(0, ex.convergence_scale(points), 30)
        seconds, f = timed(
            lambda points=points, scales=scales: ex.magnitude_function(points, scales)
        )
        # Its Cholesky costs the same at every scale. The smallest scales are the hardest for us.
        theirs = peer(points, scales[1 : options.timed + 1], options.method)
        total = theirs["setup"] + theirs["solves"] * 29 / options.timed
        error = float(np.abs(f.magnitudes[1 : options.timed + 1] / theirs["magnitudes"] - 1).max())
        rows.append([name, seconds, f.passes, total, total / seconds, error])
        targets.at_least(f"speed-up on {name}", total / seconds, 20)
        targets.at_most("error", error, 1e-6)
    print(
        table(["points", "our seconds", "passes", "magnipy's seconds", "ratio", "difference"], rows)
    )
    targets.exit()


if __name__ == "__main__":
    main()
