"""Weightings of large sets. Each part reports its own process's peak memory."""

import argparse
from functools import partial

import numpy as np

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators.exact import Tiles

from .clouds import KINDS, spacing
from .measure import Targets, peak_gigabytes, table, timed

rng = np.random.default_rng(0)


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


def descent(targets: Targets) -> None:
    """A million Gaussian points in 8 dimensions at a large scale, through PyNNDescent."""
    points = rng.normal(size=(1_000_000, 8))
    t, options = 10 / spacing(points), {"neighbors": "pynndescent", "n_neighbors": 15, "rtol": 1e-6}
    seconds, result = timed(lambda: ex.weighting(points, t, method="threshold", **options))
    print(f"{result}, recall {result.recall:.3f}, in {seconds:.0f} s and {peak_gigabytes():.1f} GB")
    print(f"true residual {residual(points, t, result.weights, 8000):.2g}")


def preconditioners(targets: Targets) -> None:
    """Seconds and iterations for weights within 1% at scale 0.1."""
    rows, kinds = [], ("block", "factor", "coordinates")
    cases = ("surface", 3000), ("bunny", 20_000), ("ecg", 10_000), ("gaussian100", 8000)
    for name, n in cases:
        t, row = 0.1 / spacing(points := KINDS[name](n)), [name, n]
        for kind in kinds:
            options = {"method": "iterative", "preconditioner": kind, "weights_rtol": 0.01}
            ex.weighting(points[:2100], t, **options)
            seconds, result = timed(partial(ex.weighting, points, t, **options))
            row.append(f"{seconds:.2g} s, {result.iterations}")
        rows.append(row)
    print(table(["points", "n", *kinds], rows))


def main() -> None:
    parts = {part.__name__: part for part in (exact, wide, descent, preconditioners)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part](targets := Targets())
    targets.exit()


if __name__ == "__main__":
    main()
