"""What each method costs in time and in memory. Nothing is chosen here.

Work is time, counted in the floating-point operations that the exact tiles would do meanwhile.
`python -m benchmarks.predictions` sets these figures beside measurements.
"""

import math
import time
from dataclasses import dataclass
from functools import cache, partial
from typing import Self

import numpy as np

from ... import progress, threads
from ...geometry.spaces.space import Space
from ...linalg.entries import to_similarities
from ...linalg.operators import hierarchical, single
from ...linalg.operators.cuda import HOST_RATE, Device
from ...linalg.operators.exact import Tiles
from ...linalg.operators.stored import StoredSingles
from ..layout import Layout
from .coreset import schedule
from .coreset.convergence import size_for
from .problem import Problem
from .residual import FULL_PASS_WORK

GRAPH_WORK = 2e5
"""For each point, of a neighbour graph or factor."""
LOOSE = 2e-3
"""CG runs on a hierarchy that is good for at best this error in the weights."""
HIERARCHY_BYTES = 1500
"""For each point."""
# For each point, of the thin and of the rich blocks.
_THIN_WORK, _RICH_WORK = 4e5, 2e6
# The work in a second of `searches.predicted_seconds`.
_SEARCH_RATE = 8e10


@dataclass(frozen=True)
class Cost:
    work: float = 0.0
    bytes: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.work + other.work, self.bytes + other.bytes)


def seconds(work: float, device: Device | None = None) -> float:
    """On this machine, with its present threads."""
    return float(work / (HOST_RATE if device else _rate(threads.thread_count())))


@cache
def _rate(count: int) -> float:
    """From a product that takes some hundredths of a second."""
    n, best = int(3000 * math.sqrt(count)), math.inf
    tiles = Tiles(Space.of(np.random.default_rng(0).normal(size=(n, 24))))
    with progress.watched_by(progress.Watcher()):
        for _ in range(4):
            start = time.perf_counter()
            tiles.multiply(1.0, np.ones(n))
            best = min(best, time.perf_counter() - start)
    return tiles.work / best


def common(problem: Problem) -> Cost:
    """Checking the points, merging their copies, and the plan's own look at them."""
    space, n = problem.space, len(problem.space)
    looking = 3e5 * min(n, 10_000)  # at samples, which stop growing there
    work = 1e8 + looking + n * (2e4 + 600 * space.pair_work)
    return Cost(work, 200 * n + 8 * min(64 * n, max(8 * n, 2**22)))


def estimating(work: float) -> Cost:
    """The errors of a solve that takes this work."""
    return Cost(4e9 + min(work / 8, 6e10), 24 * np.clip((work / 16) ** (2 / 3), 400**2, 2000**2))


def dense(problem: Problem) -> Cost:
    space, n = problem.space, len(problem.space)
    if device := problem.layout.device:
        return Cost(_dense_on(device, n, space), 200 * n)
    work = _dense_work(n, space)
    return Cost(work, 9 * n * n) if space.metric.definite else Cost(1.5 * work, 13 * n * n)


def _dense_work(n: float, like: Space) -> float:
    return n * n * (3 * like.pair_work / 2 + 500) + n**3 / 3


def _dense_on(device: Device, n: float, like: Space) -> float:
    """The matrix, two passes that confirm, and the factor with its solves."""
    return device.pairs_work(2 * n * n, like) + device.work(n**3 / 3 + 6000 * n * n + 2e7 * n)


def residual(problem: Problem) -> float:
    """The work of an approximation's true residual. A sample of rows counts with the estimates."""
    return work if (work := problem.layout.exact.work) <= FULL_PASS_WORK else 0.0


def threshold(problem: Problem) -> Cost:
    n, count = len(problem.space), min(problem.layout.n_neighbors, len(problem.space))
    return Cost(n * GRAPH_WORK + _SEARCH_RATE * problem.layout.search_seconds, 60 * n * count)


def block_bytes(problem: Problem) -> float:
    """With room for the rest of a solve."""
    layout, n = problem.layout, len(problem.space)
    cells = n * (20 + 5 * layout.conditioning) * min(layout.n_neighbors, n)
    return cells + 14 * layout.coarse**2


def preconditioner(problem: Problem, kind: str) -> Cost:
    n, layout = len(problem.space), problem.layout
    if kind == "none":
        return Cost()
    search = _SEARCH_RATE * layout.earlier_seconds
    if kind == "block":
        own = n * (_THIN_WORK if layout.low_dimensional else _RICH_WORK) + layout.coarse**3 / 2
        return Cost(own + search, block_bytes(problem))
    if kind == "coordinates":
        size = layout.points.dimension
        return Cost(n * (GRAPH_WORK + 4 * size**2) + search, n * (400 + 8 * size))
    each = GRAPH_WORK + layout.n_neighbors**2 * 2 * problem.space.pair_work
    return Cost(n * each + search, 40 * n * layout.n_neighbors)


@dataclass(frozen=True)
class Iterating:
    fixed: Cost
    each: float
    steps: float
    corrector: str


def iterating(problem: Problem, operator: str, kind: str) -> Iterating:
    """CG by one operator, without building the preconditioner of that `kind`."""
    layout, space, whole = problem.layout, problem.space, problem.layout.exact.work
    n, digits = len(space), -math.log10(problem.goal.in_weights)
    # Exact passes, each of which ends a round. A sample of rows can end the last one.
    checks = math.ceil(digits / 3.5) - 0.9 * (problem.goal.measure != "scaled_residual")
    corrector, loose, size = "exact", -math.log10(LOOSE), 0.0
    if operator == "hierarchical":
        cost = partial(hierarchical.predicted_work, space, layout.sampled_distances)
        (fixed, each), (building, tight) = cost(min(digits, loose)), cost(digits + 1)
        rounds = math.ceil(digits / loose) - 1
        if building + max(rounds, 1) * tight < max(rounds, 1) * whole:
            corrector = "hierarchical"
        fixed += min(building + rounds * tight, rounds * whole)
        size = HIERARCHY_BYTES * n * (1 + (corrector != "exact") * (rounds > 0))
    elif operator == "stored":
        fixed = checks * whole + n * n * (space.pair_work + 50) / 2
        each, size = StoredSingles.predicted_work(space), 2.0 * n * n
    elif operator == "single":
        fixed, each = checks * whole, single.SingleTiles.predicted_work(space)
    else:
        fixed, each = whole, whole
    if kind == "block" and layout.device:
        each += layout.device.pairs_work(n * layout.coarse, space)
    elif kind == "block":
        row = single.pair_work(space) if operator == "single" else space.pair_work
        each += min(n * layout.coarse * row, each if operator == "stored" else math.inf)
    each += 1e7 + n * 2e4
    steps = 1 + digits * _steps_a_digit(problem, kind)
    return Iterating(Cost(fixed, size), each, steps, corrector)


def _steps_a_digit(problem: Problem, kind: str) -> float:
    """Z is the better conditioned, the further apart its points are."""
    layout = problem.layout
    at_small_scales = {
        "block": (1.5, 3.3),
        "factor": (2, 14),
        "coordinates": (8, 4),
        "none": (60, 60),
    }
    steps = at_small_scales[kind][not layout.low_dimensional]
    scale = problem.t * layout.crowded_spacing if problem.t else 0.0
    return 1 + (steps - 1) / (1 + scale)


def members(problem: Problem) -> float:
    """How many a coreset takes to meet the goal."""
    layout, goal, n, count = problem.layout, problem.goal, len(problem.space), 1536.0
    # The spread is a lower bound on the magnitude. Where it nears n, all weights are alike.
    sums = (to_similarities(row.copy(), problem.t).sum() for row in layout.sampled_distances)
    if (spread := n * float(np.mean([1 / total for total in sums]))) > 0.7 * n:
        return n
    if (most := goal.bounds.get("top_error")) is not None and goal.top:
        usual = min(_members_at_5_percent(layout, problem.t, goal.top), n)
        count = max(count, size_for("top_error", usual, n, max(most, 1e-9) / 0.05))
    if (most := goal.bounds.get("magnitude_error")) is not None:
        count = max(count, 100 * n**0.3 * spread**0.4 * (3e-3 / max(most, 1e-12)) ** 0.6)
    return min(count, n)


def _members_at_5_percent(layout: Layout, t: float, top: int) -> float:
    """A heavy weight needs its neighbours too, which are many in high dimension. In low dimension
    it takes a steady share of the points: more where they lie apart or evenly, and nearly tie."""
    n, rows = len(layout.space), layout.sampled_distances
    usual = 3 * top + 50 * n**0.44
    if not layout.low_dimensional:
        return usual * (1 + layout.high_dimensional)
    near = min(16, rows.shape[1] - 1)
    reaches = np.log([max(np.partition(row, near)[near], 1e-300) for row in rows])
    share = 0.28 * (t * math.exp(reaches.mean()) / max(reaches.std(), 0.05)) ** (1 / 3)
    return max(usual, 6 * top + share * n)


def coreset(problem: Problem) -> Cost:
    return Growing.of(problem.layout).cost(members(problem))


@dataclass(frozen=True)
class Growing:
    """A coreset of n points `like` those."""

    n: int
    like: Space
    device: Device | None = None
    compressible: bool = False
    """Whether a hierarchy will serve the members, so that their solves are near-linear."""

    @classmethod
    def of(cls, layout: Layout) -> Self:
        compressible = hierarchical.serves(layout.points) and layout.low_dimensional
        return cls(len(layout.space), layout.space, layout.device, compressible)

    def cost(self, members: float, size: float = 0, pooled_at: float = 0) -> Cost:
        """From its present `size` up to so many members."""
        n, work, size = self.n, 0.0, size or schedule.FIRST
        while size < min(members, n):
            scanned = n
            if schedule.pool_serves(size, pooled_at):
                scanned = schedule.pool_size(n, int(pooled_at))
            elif schedule.pool_size(n, int(size)):
                pooled_at = size
            work += self._scanning(scanned, size)
            ratio = np.clip(members / size, schedule.LEAST_GROWTH, schedule.MOST_GROWTH)
            work += 1.6e9 + self._solving(size := min(ratio * size, n))
        stored = 0 if self.device or self.compressible else min(size, schedule.MOST_STORED)
        each = (3000 if self.compressible else 6000) + 20 * self.like.pair_work
        return Cost(work, 2e7 + size * each + 2 * stored**2)

    def _solving(self, members: float) -> float:
        like, device = self.like, self.device
        work = 5e6 * members + members**2 * (1.2 * like.pair_work + 300)
        if device:
            iterating = 5e6 * members + device.pairs_work(5 * members**2, like)
            work = min(iterating, _dense_on(device, members, like))
        work = min(work, _dense_work(members, like))
        return min(work, members * (5e5 + 3e4 * like.pair_work)) if self.compressible else work

    def _scanning(self, n: int, members: float) -> float:
        like = self.like
        reading = n * (1e4 + 100 * like.pair_work)
        if self.device:
            return reading + self.device.pairs_work(n * members, like)
        in_single = single.has_coordinates(like) or like.by_diagonals
        return reading + n * members * (0.45 * like.pair_work + 10 if in_single else like.pair_work)
