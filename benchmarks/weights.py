"""Right weights for large sets. Run one part in a process, which reports its own peak memory.

A *pass* is the time of one exact product. Times are warm, and include all set-up.
"""

import argparse
import warnings

import numpy as np

import explo2_sparse as ex
from explo2_sparse.geometry.spaces.space import Space
from explo2_sparse.linalg.operators.exact import Tiles

from . import clouds
from .measure import Targets, peak_gigabytes, timed


def pass_seconds(points: np.ndarray, t: float) -> float:
    """Beyond 60,000 points, extrapolated by n² from so many."""
    few = points[:60_000]
    z = ex.similarity_operator(few, t)
    return timed(lambda: z @ np.ones(len(few)), 3)[0] * (len(points) / len(few)) ** 2


def solved(
    points: np.ndarray, t: float, tolerance: float, repeats: int = 1
) -> tuple[float, ex.Weighting]:
    for method in "hierarchical", "iterative":  # to load the kernels
        ex.weighting(points[:4000], t, method=method, weights_rtol=0.1)
    seconds, result = timed(lambda: ex.weighting(points, t, weights_rtol=tolerance), repeats)
    print(f"n = {len(points):,}: {result} in {seconds:.1f} s", flush=True)
    return seconds, result


def true_error(
    points: np.ndarray, t: float, result: ex.Weighting, tolerance: float, rows: int | None
) -> float:
    """Against a far tighter solve, whose residual an exact pass confirms, or some of its rows."""
    tight = ex.weighting(points, t, weights_rtol=tolerance, warm_start=result, rng=1)
    n = len(points)
    at = None if rows is None or rows >= n else np.random.default_rng(0).choice(n, rows, False)
    r = 1 - Tiles(Space.of(points)).multiply(t, tight.weights, at=at)
    confirmed = float(np.sqrt(np.mean(r**2)))
    error = float(np.linalg.norm(result.weights - tight.weights) / np.linalg.norm(tight.weights))
    print(f"tighter: {tight}\nits residual on {len(r):,} exact rows: {confirmed:.2g}")
    print(f"error in the weights {error:.2g}, estimated {result.weights_error:.2g}", flush=True)
    assert tight.converged
    assert confirmed <= 3 * tight.residual, "the tighter solve is not what it says"
    return error


def million(targets: Targets, options: argparse.Namespace) -> None:
    seconds = []
    for n in 100_000, 1_000_000:
        t = 0.1 / clouds.spacing(points := clouds.KINDS[options.part](n))
        took, result = solved(points, t, 0.01)
        seconds.append(took)
    targets.at_most("peak GB", peak_gigabytes(), 4)
    targets.at_most("passes", took / pass_seconds(points, t), 1 / 3)
    targets.at_most("time over that of 100,000 points", seconds[1] / seconds[0], 15)
    targets.at_most("error", true_error(points, t, result, 5e-4, options.rows), 0.01)


def places(targets: Targets, options: argparse.Namespace) -> None:
    unit = clouds.spacing(points := clouds.places())
    for scale in 0.1, 1:
        took, result = solved(points, t := scale / unit, 0.01)
        targets.at_most(f"passes at scale {scale}", took / pass_seconds(points, t), 1)
        targets.at_most("error", true_error(points, t, result, 1e-5, options.rows), 0.01)


def ecg(targets: Targets, options: argparse.Namespace) -> None:
    t = 0.1 / clouds.spacing(points := clouds.ecg(100_000))
    took, result = solved(points, t, 0.05, repeats=3)
    targets.at_most("passes", took / pass_seconds(points, t), 5)
    targets.at_most("error", true_error(points, t, result, 5e-3, options.rows), 0.05)


def other(targets: Targets, options: argparse.Namespace) -> None:
    scale = {"pixels": 0.1, "embeddings": 1}[options.part]
    t = scale / clouds.spacing(points := clouds.KINDS[options.part]())
    took, result = solved(points, t, 0.01)
    print(f"{took / pass_seconds(points, t):.2g} passes")
    targets.at_most("error", true_error(points, t, result, 1e-5, options.rows), 0.01)


def main() -> None:
    parts = {"volume": million, "surface": million, "places": places, "ecg": ecg}
    parts |= {"pixels": other, "embeddings": other}
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("part", choices=parts)
    add("--rows", type=int, help="confirm on so many exact rows, and not by a whole pass")
    options = parser.parse_args()
    warnings.simplefilter("error", ex.AccuracyWarning)
    parts[options.part](targets := Targets(), options)
    targets.exit()


if __name__ == "__main__":
    main()
