"""The peak memory of an exact weighting of 50,000 points."""

import time

import numpy as np

import explo2_sparse as ex

from .measure import Targets, peak_gigabytes


def main() -> None:
    points = np.random.default_rng(0).normal(size=(50_000, 8))
    start = time.perf_counter()
    result = ex.weighting(points, 1.0)
    print(f"{result} in {time.perf_counter() - start:.1f} s")
    targets = Targets()
    targets.at_most("residual", result.residual, 1e-8)
    targets.at_most("peak GB", peak_gigabytes(), 1)
    targets.exit()


if __name__ == "__main__":
    main()
