"""Each neighbour search's time beside the cost model that chooses between them."""

import time

import numpy as np

import explo2_sparse as ex
from explo2_sparse.geometry.neighbors.searches import SEARCHES, predicted_seconds
from explo2_sparse.geometry.spaces.space import Space


def main() -> None:
    rng = np.random.default_rng(0)
    for search in SEARCHES:
        start = time.perf_counter()
        ex.nearest_neighbors(rng.random((2000, 3)), search=search)
        print(f"first use of {search}: {time.perf_counter() - start:.1f} s")
    print("30 neighbours; seconds measured (predicted)")
    for n, intrinsic, ambient in [
        (10_000, 2, 2),
        (100_000, 2, 2),
        (100_000, 2, 64),
        (100_000, 5, 5),
        (50_000, 8, 8),
        (20_000, 16, 16),
        (50_000, 128, 128),
    ]:
        rotation = np.linalg.qr(rng.normal(size=(ambient, intrinsic)))[0]
        points, cells = rng.normal(size=(n, intrinsic)) @ rotation.T, []
        for search, predicted in predicted_seconds(Space.of(points), 30, started=True).items():
            if predicted < 30:
                start = time.perf_counter()
                recall = ex.nearest_neighbors(points, search=search).recall
                seconds = time.perf_counter() - start
                cells.append(f"{search} {seconds:.2f} ({predicted:.2f}), recall {recall:.2f}")
        print(f"n = {n}, dimension {intrinsic} in {ambient}: {'; '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
