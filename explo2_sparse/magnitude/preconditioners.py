"""The approximate inverses of the reduced matrix, and the choice between them."""

from dataclasses import replace

import numpy as np

from .. import progress
from ..linalg.coordinates import CoordinateFactor
from ..linalg.factor import Factor
from ..linalg.low_rank import LowRankFactor
from ..linalg.operators.exact import Tiles
from ..linalg.reduced import ReducedSystem, norm
from .layout import LOW_RANK_BYTES
from .problem import Problem
from .residual import residual_norm
from .result import Weighting

PRECONDITIONERS = "auto", "factor", "low-rank", "coordinates", "none"
_MOST_RANK = 512
# A factor is poor if it leaves a larger scaled residual than this.
_POOR = 0.1

AnyFactor = Factor | LowRankFactor | CoordinateFactor


def for_iterating(problem: Problem, wish: str) -> AnyFactor | None:
    layout, problem = problem.layout, replace(problem, preconditioner=wish)
    if wish == "none":
        return None
    factor = best_factor(problem, direct=False)[0]
    return factor.lifted() if isinstance(factor, Factor) and layout.needs_lift else factor


def best_factor(problem: Problem, *, direct: bool) -> tuple[AnyFactor, Weighting | None]:
    """With a low-rank term if that is wished for, or if it mends a poor factor.

    Also its own answer, if that had to be measured.
    """
    richer = {"coordinates": _coordinates, "low-rank": _low_rank}
    if problem.preconditioner in richer:
        return richer[problem.preconditioner](problem) or _plain(problem), None
    best: AnyFactor = _plain(problem)
    if problem.preconditioner != "auto" or not _rank(problem):
        return best, None
    answer = factor_answer(problem, best, direct=direct)
    if not problem.layout.high_dimensional:
        del richer["coordinates"]
    for build in richer.values():
        if answer.scaled_residual > _POOR and (factor := build(problem)):
            other = factor_answer(problem, factor, direct=direct)
            if other.scaled_residual < answer.scaled_residual:
                best, answer = factor, other
    return best, answer


def factor_answer(problem: Problem, factor: AnyFactor, *, direct: bool) -> Weighting:
    """Unless it is the `direct` answer, a sample of its residual is enough."""
    system = problem.system
    a = factor(system.g)

    def rows(at: np.ndarray | None) -> np.ndarray:
        return (system.g if at is None else system.g[at]) - system.product(a, at)

    size, sampled = residual_norm(
        system.exact, rows, np.abs(a), problem.layout.rng, sample=not direct
    )
    result = problem.result(a, size / float(norm(system.g)), 0, "factor", factor.nonzeros)
    return replace(result, sampled=sampled)


def _plain(problem: Problem) -> Factor:
    space, pattern, t = problem.layout.symmetrized, problem.layout.pattern, problem.t
    symmetric = problem.space.symmetric
    system = problem.system if symmetric else ReducedSystem(Tiles(space), t, problem.space.centre)
    with progress.phase("preconditioner"):
        return Factor.on_pattern(space, t, system.g, pattern)


def _rank(problem: Problem) -> int:
    """The number of coarse points; 0 where they would not repay their cost."""
    n, wished = len(problem.space), problem.preconditioner != "auto"
    rank = min(_MOST_RANK, n // 16, LOW_RANK_BYTES // (8 * n))
    return rank if problem.space.symmetric and (rank >= 64 or wished) else 0


def _low_rank(problem: Problem) -> LowRankFactor | None:
    pattern, rank = problem.layout.pattern, _rank(problem)
    with progress.phase("preconditioner"):
        return LowRankFactor.build(problem.system, pattern, rank) if rank else None


def _coordinates(problem: Problem) -> CoordinateFactor | None:
    if (expansion := problem.layout.expansion) is None:
        return None
    earlier = problem.layout.few_earlier
    with progress.phase("preconditioner"):
        return CoordinateFactor.build(problem.space, expansion, problem.t, earlier)
