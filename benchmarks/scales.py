"""The magnitude at 30 geometric scales of 10,000 ECG windows, against a dense Cholesky a scale."""

import argparse

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import pdist, squareform

import explo2_sparse as ex

from . import clouds
from .measure import Targets, timed


def by_cholesky(distances: np.ndarray, t: float, room: np.ndarray) -> float:
    """With the distances at hand, and no allocation."""
    z = np.exp(np.multiply(distances, -t, out=room), out=room)
    factor = cho_factor(z.T, overwrite_a=True, check_finite=False)
    return cho_solve(factor, np.ones(len(z)), check_finite=False).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timed", type=int, default=30, help="so many scales are timed densely")
    chosen = np.linspace(0, 29, parser.parse_args().timed).round().astype(int)
    points, targets = clouds.ecg(10_000, 32), Targets()
    scales = np.geomspace(0.01, 20, 30) / clouds.spacing(points)
    ex.magnitude_function(points[:3000], scales)
    ours, f = timed(lambda: ex.magnitude_function(points, scales), 3)
    room = (distances := squareform(pdist(points))).copy()
    dense, true = timed(lambda: [by_cholesky(distances, t, room) for t in scales[chosen]])
    print(f"{ours:.1f} s and {f.passes} passes; Cholesky takes {dense / len(chosen):.1f} s a scale")
    targets.at_least("speed-up", dense / len(chosen) * 30 / ours, 20)
    targets.at_most("error", np.abs(f.magnitudes[chosen] / true - 1).max(), 1e-6)
    targets.exit()


if __name__ == "__main__":
    main()
