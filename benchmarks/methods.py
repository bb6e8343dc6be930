"""Where the iterative method overtakes the dense one."""

from functools import partial

import numpy as np

import explo2_sparse as ex

from .measure import best_seconds


def main() -> None:
    rng = np.random.default_rng(0)
    print("time of iterative over dense, at t = 0.1 and 1 over the median nearest distance")
    for dimension in (2, 8, 128):
        for n in (1000, 2000, 4000, 8000):
            points, ratios = rng.normal(size=(n, dimension)), []
            spacing = np.median(ex.nearest_neighbors(points, 1).distances)
            for scale in (0.1, 1):
                solve = partial(ex.weighting, points, scale / spacing, "euclidean")
                dense, iterative = best_seconds(
                    partial(solve, "dense"), partial(solve, "iterative"), repeats=1
                )
                ratios.append(f"{iterative / dense:5.2f}")
            print(f"D = {dimension:3}, n = {n}:", *ratios, flush=True)


if __name__ == "__main__":
    main()
