"""The strategy for fields: runs in ever more modes, and at last in all the variables."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..problem.history import History
from ..problem.modes import FIRST_MODES
from ..problem.subspace import Subspace
from ..problem.task import Proposer, Strategy, Task
from ..rounds import Estimate
from ..searches.scouts import LEAST_SCOUTS, Scouts

_SPENT = 0.15
"""A level is over once its evaluations gain this share of what they have gained on average."""
_NOISY_STAY = 16
"""Evaluations a coordinate. Under noise the best value stalls long before the centre does."""
_SHORTEST, _LONGEST = 32, 64
"""The least evaluations that the last gain is taken over. A region in a narrow valley can rest for
the longer, and the more variables there are, the dearer it is to free them too soon."""
_MOST_SHARE = 0.6
"""Of the fields' variables. With more modes, their own coordinates serve, with exact bounds."""

_Proposal = tuple["Level | Scouts", int, np.ndarray]
"""Who proposed a point, its number there, and the point."""


@dataclass(frozen=True)
class CoarseToFine:
    inner: Strategy

    def begin(self, task: Task) -> Proposer:
        return Levels(task, self.inner) if task.domain.fields else self.inner.begin(task)


@dataclass(frozen=True, eq=False)
class _Point:
    index: int
    """In the whole history."""
    z: np.ndarray
    """As it was proposed, before the bounds, the grids and the linear constraints moved it."""


class Level:
    """A run of the inner strategy in so many modes of each field, or with None in all variables."""

    def __init__(
        self, whole: Task, inner: Strategy, modes: int | None, origin: np.ndarray, sigma: float
    ) -> None:
        self._whole, self.origin = whole, origin
        self.asked, self.queued = 0, 0
        """The points that it has handed out, and those that are left of its round."""
        self.space = None if modes is None else Subspace(whole.domain, origin, modes)
        if self.space is None:
            self.task = replace(whole, start=whole.domain.clip(origin), sigma=sigma)
        else:
            goal, start = whole.history.goal, self.space.start
            history = History(len(self.space), goal, whole.n_constraints, whole.history.width)
            self.task = replace(whole, domain=self.space, history=history, start=start, sigma=sigma)
        self._search = inner.begin(self.task)
        self._rows: dict[tuple[int, bytes], int] = {}
        """Where each evaluation is in its own history. The bounds may give one to many points."""
        self._best: _Point | None = None

    def _lifted(self, points: np.ndarray) -> np.ndarray:
        return points if self.space is None or not len(points) else self.space.lifted(points)

    def ask(self, count: int) -> np.ndarray:
        self.task.budget, self.asked = self.task.spent + self._whole.left, self.asked + count
        points = self._search.ask(count)
        self.queued = self.queued - count if count <= self.queued else len(self._search.planned())
        return self._lifted(points)

    def planned(self) -> np.ndarray:
        return self._lifted(self._search.planned())

    def tell(self, tickets: np.ndarray, told: list[_Point]) -> None:
        """It leaves out the points of others that lie outside it."""
        rows = np.array([point.index for point in told], np.intp)
        if self.space is not None:
            points, inside = self.space.lowered(np.array([point.z for point in told]))
            kept = np.flatnonzero(inside | (tickets >= 0))
            tickets, rows = tickets[kept], np.array([self._row(told[i], points[i]) for i in kept])
        if len(rows):
            self._search.tell(tickets, rows)

    def _row(self, told: _Point, point: np.ndarray) -> int:
        whole, own, at = self._whole.history, self.task.history, [told.index]
        if (row := self._rows.setdefault((told.index, point.tobytes()), len(own))) == len(own):
            outputs = own.checked(1, whole.ys[at], whole.cs[at])
            own.extend(point[None, :], *outputs, whole.violations[at])
            self._best = told if own.best == row else self._best
        return row

    @property
    def best(self) -> list[_Point]:
        """None or one."""
        return [self._best] if self._best else []

    def recommendation(self) -> Estimate:
        advice = self._search.recommendation()
        return advice and (self._lifted(advice[0][None, :])[0], advice[1])


class Levels:
    """Each level has twice the modes of the last, and starts from its best point with its latest
    evaluations. Scouts look for roughness, which frees all the variables at once."""

    def __init__(self, task: Task, inner: Strategy) -> None:
        self._task, self._inner, self._asked = task, inner, 0
        self._modes: int | None = max(FIRST_MODES // len(task.domain.fields), 2)
        self._level: Level
        self._first, self._searched = 0, 0
        """The evaluations before these modes were freed, and those since that were no scouts."""
        self._open: dict[int, _Proposal] = {}
        """By ticket."""
        self._latest = deque[_Point]()
        self._waiting = deque[tuple[Scouts, int]]()
        self._to_scout, self._rough = True, False
        self._users: _Point | None = None
        """A point of the user's own that is the best so far."""
        self._advice: Estimate = None

    def ask(self, count: int) -> np.ndarray:
        if not self._asked:
            self._begin()
        first, points = self._asked, self._scouted(count)
        if planned := min(self._level.queued, count - len(points)):
            points += self._proposed(planned)
        if len(points) < count:
            self._move_on()
            points += self._with_scouts(count - len(points))
        self._open |= enumerate(points, first)
        self._asked += count
        return self._task.domain.clip(np.array([z for *_, z in points]))

    def _proposed(self, count: int) -> list[_Proposal]:
        level = self._level
        return [
            (level, number, z) for number, z in enumerate(level.ask(count), level.asked - count)
        ]

    def _scouted(self, most: int) -> list[_Proposal]:
        taken = [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]
        return [(scouts, number, scouts.points[number]) for scouts, number in taken]

    def _with_scouts(self, count: int) -> list[_Proposal]:
        """They share a large batch with a round, or else fill whole batches after the first."""
        level, task, shares = self._level, self._task, count >= 2 * LEAST_SCOUTS
        if not (self._to_scout and level.space is not None and (shares or level.asked)):
            return self._proposed(count)
        size = LEAST_SCOUTS if shares else -(-LEAST_SCOUTS // count) * count
        scouts = Scouts(level.space, level.task.sigma / 2, size, task.rng)
        self._waiting.extend((scouts, number) for number in range(size))
        self._to_scout = False
        return (self._proposed(count - size) if shares else []) + self._scouted(count)

    def planned(self) -> np.ndarray:
        waiting = [scouts.points[number] for scouts, number in self._waiting]
        points = [*waiting, *(self._level.planned() if self._asked else [])]
        return self._task.domain.clip(np.reshape(points, (-1, self._task.dimension)))

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        task, told, numbers = self._task, [], []
        for ticket, index in zip(tickets.tolist(), indices.tolist(), strict=True):
            source, number, z = (
                self._open.pop(ticket) if ticket >= 0 else (None, -1, task.point(index))
            )
            told.append(_Point(index, z))
            self._searched += isinstance(source, Level)
            numbers.append(number if self._asked and source is self._level else -1)
            if isinstance(source, Scouts):
                self._rough |= source.shows_rough(number, task.history.values[index])
            elif source is None and index == task.history.best:
                self._users = told[-1]
        if self._modes:  # a later level will want them
            self._latest.extend(told)
        if self._asked:
            self._level.tell(np.array(numbers), told)

    def recommendation(self) -> Estimate:
        advice = self._estimate() if self._asked else None
        return advice and (self._task.domain.clip(advice[0]), advice[1])

    def _estimate(self) -> Estimate:
        """The last level's serves until this one has had the rounds to see the noise for itself."""
        young = self._level.asked <= 2 * tuning.PATIENCE * tuning.USUAL_ROUND
        return self._level.recommendation() or (self._advice if young else None)

    def _begin(self) -> None:
        """At x0, or else at the best point that was told, or else at the centre."""
        task, start = self._task, self._task.start
        if start is None:
            start, self._users = task.domain.start if self._users is None else self._users.z, None
        self._first = task.spent
        self._enter(self._modes, start, task.sigma, [])

    def _enter(
        self, modes: int | None, origin: np.ndarray, sigma: float, best: list[_Point]
    ) -> None:
        task = self._task
        sizes = np.array([len(members) for members, _ in task.domain.fields])
        few = modes and np.minimum(sizes, modes).sum() <= _MOST_SHARE * sizes.sum()
        self._modes = modes if few else None
        self._level = Level(task, self._inner, self._modes, origin, sigma)
        while len(self._latest) > 2 * self._level.task.dimension:
            self._latest.popleft()
        if known := [*(point for point in self._latest if point not in best), *best]:
            self._level.tell(np.full(len(known), -1), known)

    def _move_on(self) -> None:
        """Between two rounds: to more modes, or to a better point that the user has found."""
        level, task, modes = self._level, self._task, self._modes
        if modes is None or not level.asked:
            return
        self._advice = self._estimate()
        users, self._users = self._users, None
        best = [users] if users and users.index == task.history.best else level.best
        if self._rough:
            modes = None
        elif self._is_spent():
            modes, self._first, self._searched, self._to_scout = 2 * modes, task.spent, 0, True
        elif best == level.best:
            return
        advice = level.recommendation()  # under noise the best point was lucky
        origin = advice[0] if advice else best[0].z if best else level.origin
        self._enter(modes, origin, self._sigma(origin), best)

    def _sigma(self, origin: np.ndarray) -> float:
        """That of the latest cloud. It falls only so far, since those may have been differences."""
        latest = [point.z for point in self._latest][-tuning.LEAST_ROUND :] or [origin]
        sigma = float(np.median(np.sqrt(np.mean((latest - origin) ** 2, axis=1))))
        return min(max(sigma, tuning.PROBE * self._level.task.sigma), tuning.FIRST_SIGMA)

    def _is_spent(self) -> bool:
        """By the gain in the least violation, and once that is 0 in the best value."""
        task, history, size = self._task, self._task.history, self._level.task.dimension
        window = max(size, min(max(task.dimension // 6, _SHORTEST), _LONGEST))
        closing = bool(task.n_constraints) * tuning.CLOSING * task.budget
        least = _NOISY_STAY * size if self._advice else window + 1
        if min(task.spent - self._first, self._searched) < least or task.left < max(size, closing):
            return False
        records = np.minimum.accumulate(history.scores(np.arange(task.spent)) / 4)
        if not np.isfinite(records[-window - 1]):
            records = np.minimum.accumulate(history.violations / 4)
        if not np.isfinite(records[-window - 1]):
            return False
        records = records[max(self._first - 1, 0) :]
        records = records[np.isfinite(records)]
        gain, recent = records[0] - records[-1], records[-window - 1] - records[-1]
        return bool(recent / window <= _SPENT * gain / len(records))
