"""`distinct_minima` against plain restarts, and against itself without magnitude gain."""

from unittest import mock

import numpy as np

import explo2_sparse as ex
from explo2_sparse.optimize.strategies import restarts

from ...measure import Targets, table
from . import problems
from .stored import SEEDS

BUDGET, K, GOOD = 2000, 10, 0.05


def _optima(problem: problems.Landscape, points: np.ndarray) -> int:
    return len({tuple(problem.basin(x)) for x in points if problem.fun(x) < GOOD})


def ours(problem: problems.Landscape, seed: int) -> int:
    return _optima(
        problem, ex.distinct_minima(problem.fun, problem.bounds, BUDGET, K, rng=seed).points
    )


def at_random(problem: problems.Landscape, seed: int) -> int:
    def anywhere(task, visited, around, side):
        return task.rng.uniform(*task.domain.cube(around, side))

    with mock.patch.object(restarts, "fresh_place", anywhere):
        return ours(problem, seed)


def plain(problem: problems.Landscape, seed: int) -> int:
    rng = np.random.default_rng(seed)
    starts = rng.uniform(*np.transpose(problem.bounds), (K, len(problem.bounds)))
    runs = [ex.minimize(problem.fun, problem.bounds, BUDGET // K, x0=x, rng=rng) for x in starts]
    return _optima(problem, np.array([run.x for run in runs]))


def minima(targets: Targets) -> None:
    rows = []
    for made in problems.many_optima, problems.vincent, problems.ridges:
        counts = [[method(made(), seed) for seed in SEEDS] for method in (ours, at_random, plain)]
        rows.append([made.__name__, *(" ".join(map(str, sorted(each))) for each in counts)])
        if made is problems.many_optima:
            targets.at_least("many_optima, different optima", np.median(counts[0]), K)
    print(table(["", "ours", "from random starts", f"{K} restarts"], rows))
