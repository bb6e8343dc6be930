"""Weightings of large sets. Each part reports its own process's peak memory."""

import argparse

import numpy as np

import explo2_sparse as ex
from explo2_sparse.geometry.space import Space
from explo2_sparse.linalg.operators.exact import Tiles

from .measure import Targets, peak_gigabytes, table, timed

rng = np.random.default_rng(0)


def spacing(points: np.ndarray) -> float:
    """The median distance to the nearest neighbour, from a sample."""
    space = Space.of(points)
    return float(
        np.median([np.partition(space.distances_from(i), 1)[1] for i in space.sample(100)])
    )


def residual(points: np.ndarray, t: float, weights: np.ndarray, rows: int) -> float:
    """From many more rows of the true Z than the solver sampled, and other ones."""
    at = rng.choice(len(points), min(rows, len(points)), replace=False)
    return float(np.sqrt(np.mean((1 - Tiles(Space.of(points)).multiply(t, weights, at=at)) ** 2)))


def _exact(targets: Targets, n: int, dimension: int, rtol: float, gigabytes: float) -> None:
    points = rng.normal(size=(n, dimension))
    t = 1 / spacing(points)
    seconds, result = timed(lambda: ex.weighting(points, t, rtol=rtol))
    print(f"{result} in {seconds:.0f} s")
    targets.at_most("residual", result.residual, rtol)
    targets.at_most("peak GB", peak_gigabytes(), gigabytes)


def exact(targets: Targets) -> None:
    _exact(targets, 50_000, 8, 1e-8, 1)


def wide(targets: Targets) -> None:
    _exact(targets, 100_000, 64, 1e-6, 2)


def surface(targets: Targets) -> None:
    """A curved 2-D surface in 12 dimensions, by the factor."""
    waves, phases, seconds = rng.normal(size=(2, 12)) * 2, rng.uniform(0, 6, 12), []
    for n in (20_000, 100_000, 1_000_000):  # the first warms up
        points = np.sin(rng.random((n, 2)) @ waves + phases)
        t = 0.1 / spacing(points)
        took, result = timed(lambda points=points, t=t: ex.weighting(points, t, method="factor"), 3)
        seconds.append(took)
        print(f"n = {n:,}: {result} in {took:.1f} s", flush=True)
    true = residual(points, t, result.weights, 8000)
    targets.at_most("true residual", true, 0.02)
    targets.at_most("true against reported", max(true / result.residual, result.residual / true), 3)
    targets.at_most("time over that of 100,000 points", seconds[2] / seconds[1], 15)
    targets.at_most("peak GB", peak_gigabytes(), 4)


def descent(targets: Targets) -> None:
    """A million Gaussian points in 8 dimensions at a large scale, through PyNNDescent."""
    points = rng.normal(size=(1_000_000, 8))
    t, options = 10 / spacing(points), {"neighbors": "pynndescent", "n_neighbors": 15, "rtol": 1e-6}
    seconds, result = timed(lambda: ex.weighting(points, t, method="threshold", **options))
    print(f"{result}, recall {result.recall:.3f}, in {seconds:.0f} s and {peak_gigabytes():.1f} GB")
    print(f"true residual {residual(points, t, result.weights, 8000):.2g}")


def low_rank(targets: Targets) -> None:
    """What the low-rank terms gain on 5,000 Gaussian points."""
    rows, kinds = [], ("factor", "low-rank", "coordinates")
    for dimension, scale in (8, 0.1), (8, 1), (128, 1), (128, 4):
        points, row = rng.normal(size=(5000, dimension)), [dimension, scale]
        t = scale / spacing(points)
        for kind in kinds:
            direct = ex.weighting(points, t, method="factor", preconditioner=kind)
            solved = ex.weighting(points, t, method="iterative", preconditioner=kind)
            row += [f"{abs(direct.magnitude / solved.magnitude - 1):.2g}, {solved.iterations}"]
        rows.append(row)
    print(table(["D", "scale", *(f"{kind}: error, iterations" for kind in kinds)], rows))


def main() -> None:
    parts = {part.__name__: part for part in (exact, wide, surface, descent, low_rank)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part](targets := Targets())
    targets.exit()


if __name__ == "__main__":
    main()
