"""The last digits under black-box constraints, by SQP on finite differences.

A smoothing model keeps a margin inside the constraints, and at an optimum on their boundary that
costs in proportion to it. Exact slopes close the margin in a few steps.
"""

from collections import deque
from typing import Protocol

import numpy as np

from ..problem.projection import project
from .base import Recommending, Search, Task
from .settings import Settings

# In sides of the cube: the step of a difference, and what rounding needs inside a constraint.
_DIFFERENCE, _INSIDE = 1e-7, 1e-13
# The first rates of descent, over the slope's length; those around the last best; and those around
# a parabola's least.
_FIRST, _WIDE, _NARROW = np.array([[1e-3, 1e-2, 0.1, 1], [0.1, 0.5, 2, 8], [1, 0.6, 1.4, 0.1]])
_SLOPES, _STEPS, _SEARCH, _CORRECTION = range(4)


class Regional(Search, Recommending, Protocol):
    def stretch(self) -> np.ndarray:
        """Each variable's width in the present region."""


class Polish:
    """A cycle takes the slopes at the best point, steps down them along the constraints' tangents
    at several rates, searches between those, and corrects for the constraints' curvature. It works
    in the region's coordinates."""

    def __init__(self, task: Task, stretch: np.ndarray) -> None:
        self._task, self._stretch = task, stretch
        self._box = -0.5 / stretch, 0.5 / stretch
        self._base, self._stage = -1, _SLOPES
        self._first, self._spell = task.spent, task.dimension + 3 * len(_WIDE)
        self._slopes = np.empty((0, task.dimension))
        """A row for the objective, and one for each constraint."""
        self._rates, self._multipliers = np.empty(0), np.zeros(task.n_constraints)

    def _at(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        history = self._task.history
        values = np.column_stack([history.ys[indices], history.cs[indices]])
        return self._task.points(indices) / self._stretch, values

    def following(self, indices: np.ndarray) -> np.ndarray | None:
        """The next points, given where the last are in the history. None once it gains nothing."""
        stage, self._stage = self._stage, (self._stage + 1) % 4
        if stage == _SLOPES:
            return self._stencil()
        (z, values), (base, own) = self._at(indices), self._at(np.full(len(_WIDE), self._base))
        if not np.isfinite(values).all():
            return None
        if stage == _STEPS:
            widths = np.diagonal(z - base[0])
            self._slopes = (values - own[0]).T / np.where(widths, widths, np.inf)
            first = _FIRST / (np.linalg.norm(self._slopes[0]) or 1)
            z, values, self._rates = (
                base,
                own,
                self._rates[0] * _WIDE if len(self._rates) else first,
            )
        elif stage == _SEARCH:
            merits = values[:, 0] + values[:, 1:] @ self._multipliers
            best = np.full(len(_NARROW), merits.argmin())
            z, values, self._rates = z[best], values[best], _least(self._rates, merits) * _NARROW
        aims = base - self._rates[:, None] * self._slopes[0]
        steps = [self._step(*each) for each in zip(aims, z, values[:, 1:], strict=True)]
        self._multipliers = steps[2][1] / self._rates[2]
        return np.array([point for point, _ in steps]) * self._stretch

    def _stencil(self) -> np.ndarray | None:
        history = self._task.history
        if (best := history.best) == self._base or best is None:
            return None
        if self._base >= 0 and not self._has_paid():
            return None
        self._base, centre = best, self._task.point(best)
        return centre + np.diag(np.where(centre > 0, -_DIFFERENCE, _DIFFERENCE))

    def _has_paid(self) -> bool:
        """Whether it has gained half as much as the search did in a like spell before it."""
        history, first = self._task.history, self._first
        values = np.where(history.violations > 0, np.inf, history.ys)
        before, start = (values[: max(end, 1)].min() for end in (first - self._spell, first))
        return bool(start - values.min() > (before - start) / 2)

    def _step(
        self, aim: np.ndarray, z: np.ndarray, cs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The point nearest to the aim within the tangents through z, and its multipliers."""
        lengths = np.linalg.norm(self._slopes[1:], axis=1)
        lengths[lengths == 0] = np.inf
        rows, excess = self._slopes[1:] / lengths[:, None], cs / lengths
        margins = _INSIDE * (lengths < np.inf) + 0.05 * np.maximum(excess, 0)
        point, pulls = project(aim, self._box, rows, rows @ z - excess - margins, _INSIDE / 10)
        return point, pulls / lengths


def _least(rates: np.ndarray, merits: np.ndarray) -> float:
    """By a parabola through the best of ascending rates and two beside it."""
    first = min(max(int(merits.argmin()) - 1, 0), len(rates) - 3)
    x, y = rates[first : first + 3], merits[first : first + 3]
    slopes = np.diff(y) / np.diff(x)
    if not (bend := (slopes[1] - slopes[0]) / (x[2] - x[0])) > 0:
        return float(rates[merits.argmin()])
    return float(np.clip((x[0] + x[1] - slopes[0] / bend) / 2, rates[0] / 10, 3 * rates[-1]))


class Polished:
    """A search that gives way to a `Polish` near the end of its budget, where that can serve.

    It keeps the evaluations that the polish has no use for, as while it waits for values.
    """

    def __init__(self, task: Task, settings: Settings, search: Regional) -> None:
        self._task, self._settings, self._search = task, settings, search
        self._polish: Polish | None = None
        self._began, self._handed_out, self._by_search = False, 0, 0
        self._theirs: dict[int, int] = {}
        """The search's own tickets for ours, from where they differ; −1 for those of the polish."""
        self._queue: deque[np.ndarray] = deque()
        self._awaited: dict[int, int | None] = {}
        """The tickets of the polish's distinct points, and their indices in the history."""
        self._copies = np.empty(0, np.intp)

    def ask(self, count: int) -> np.ndarray:
        if not self._queue:
            self._refill(count)
        own = [self._queue.popleft() for _ in range(min(count, len(self._queue)))]
        for ticket in range(self._handed_out, self._handed_out + count):
            if ticket < self._handed_out + len(own):
                self._awaited[ticket], self._theirs[ticket] = None, -1
                continue
            if self._began:
                self._theirs[ticket] = self._by_search
            self._by_search += 1
        self._handed_out += count
        return np.array([*own, *(self._search.ask(count - len(own)) if count > len(own) else ())])

    def _refill(self, portion: int) -> None:
        if not self._began and self._is_due(portion):
            self._began, self._polish = True, Polish(self._task, self._search.stretch())
        if self._polish is None or None in self._awaited.values():
            return
        indices, self._awaited = np.array([*self._awaited.values()], np.intp)[self._copies], {}
        with np.errstate(all="ignore"):
            points = self._polish.following(indices)
        if points is None or not np.isfinite(points).all():
            self._polish = None
            return
        # A point that is pending already would never be told under a second ticket.
        places = self._task.box.from_cube(points.clip(-0.5, 0.5))
        _, firsts, self._copies = np.unique(places, True, True, axis=0)
        self._queue.extend(points[firsts].clip(-0.5, 0.5))
        self._copies = self._copies.ravel()

    def _is_due(self, portion: int) -> bool:
        task, settings = self._task, self._settings
        if not task.n_constraints or task.box.cells.any() or len(task.polytope.rows):
            return False
        sizes = [task.dimension, *[len(_WIDE)] * 3]
        cycle = sum(-(-size // portion) * portion for size in sizes)
        cycles = min(settings.polish_cycles, int(settings.polish_share * task.budget / cycle))
        if not cycle <= task.budget - task.spent <= cycles * cycle + settings.least_round:
            return False
        feasible = task.history.best is not None and not task.history.violations[task.history.best]
        settled = not len(self._search.planned()) and self._search.recommendation() is None
        return cycles > 1 and feasible and settled

    def planned(self) -> np.ndarray:
        return self._search.planned() if self._polish is None else np.array(self._queue)

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        pairs = list(zip(tickets.tolist(), indices.tolist(), strict=True))
        self._awaited |= {ticket: index for ticket, index in pairs if ticket in self._awaited}
        passed = [(self._theirs.get(t, t), i) for t, i in pairs if self._theirs.get(t) != -1]
        if passed:
            self._search.tell(*np.array(passed).T)

    def recommendation(self) -> tuple[np.ndarray, float] | None:
        return self._search.recommendation()
