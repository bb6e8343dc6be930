"""The strategy for a space with choices or conditions: two searches that take turns."""

from dataclasses import dataclass, replace

import numpy as np

from . import tuning
from .problem.task import Strategy, Task
from .rounds import Estimate
from .searches.joint import OPENING, JointSearch

TURN = 2 * tuning.LEAST_ROUND
"""Evaluations by which a search is judged. A trust region's first round only looks around."""
LEAST_SHARE = 0.2
FIRST = 3
SPAN=1
KEEP=1
FLOOR=0.03


@dataclass(frozen=True)
class Mixed:
    numeric: Strategy
    """For the numbers alone."""

    def begin(self, task: Task) -> "Turns":
        return Turns(task, self.numeric)


class Section:
    """A run of its own on the numbers that are on at a point, with all other variables held."""

    def __init__(self, task: Task, strategy: Strategy, x: np.ndarray) -> None:
        self._whole, self._x, self._held = task, x, held_at(task, x)
        domain, history = task.domain.holding(x, self._held), task.history.emptied()
        self._task = replace(task, domain=domain, history=history, start=None)
        self._search, self._places = strategy.begin(self._task), dict[int, int]()
        self.asked = 0
        inside = task.history.ranked(np.flatnonzero(self.holds(task.history.xs)))[:KEEP]
        self.tell(np.full(len(inside), -1), inside)

    def holds(self, xs: np.ndarray) -> np.ndarray:
        return (xs[..., self._held] == self._x[self._held]).all(axis=-1)

    def _lifted(self, zs: np.ndarray) -> np.ndarray:
        return self._whole.domain.encode(self._task.domain.decode(zs))

    def ask(self, count: int) -> np.ndarray:
        self._task.budget, self.asked = self._task.spent + self._whole.left, self.asked + count
        return self._lifted(self._search.ask(count))

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        """It ignores the points of others that lie outside it."""
        whole, own = self._whole.history, self._task.history
        known = np.array([index in self._places for index in indices.tolist()], bool)
        kept = (tickets >= 0) | (~known & self.holds(whole.xs[indices]))
        new = np.unique(indices[kept & ~known])
        self._places |= {index: place for place, index in enumerate(new.tolist(), len(own))}
        own.extend(whole.xs[new], whole.ys[new], whole.cs[new], whole.violations[new])
        if kept.any():
            self._search.tell(tickets[kept], np.array([self._places[i] for i in indices[kept]]))

    def recommendation(self) -> Estimate:
        advice = self._search.recommendation()
        return advice and (self._lifted(advice[0][None, :])[0], advice[1])


def held_at(task: Task, x: np.ndarray) -> np.ndarray:
    box = task.domain.box
    return box.categorical | box.switches | ~box.active(x[None, :])[0]


class Turns:
    """The joint search finds the choices, and a section through the best point closes in on the
    numbers. The one that has lately gained more goes on, but neither is left out for long."""

    def __init__(self, task: Task, numeric: Strategy) -> None:
        self._task, self._numeric, self._joint = task, numeric, JointSearch(task)
        self._section: Section | None = None
        self._open: dict[int, tuple[np.ndarray, Section | None, int]] = {}
        """By ticket: the point, and the section that it came from with its ticket there."""
        self._gains = list[float](), list[float]()
        """Of the last evaluations of the joint search, and of the sections."""
        self._asked, self._in_section, self._left = [0, 0], False, 0
        self._record = np.inf, np.inf
        self._advice: list[tuple[np.ndarray, float]] = []

    def ask(self, count: int) -> np.ndarray:
        task, first, section = self._task, sum(self._asked), self._next()
        if section is not None:
            zs = section.ask(count)
        else:
            zs = self._jointly(count)
        for i, z in enumerate(zs):
            self._open[first + i] = z, section, section.asked - count + i if section else -1
        self._asked[section is not None] += count
        self._left -= count
        return zs

    def _jointly(self, count: int) -> np.ndarray:
        task, domain = self._task, self._task.domain
        pending = [z for z, *_ in self._open.values()]
        given = []
        if not sum(self._asked) and (task.start is not None or not task.spent):
            centre = np.where(domain.categorical, domain.sides[0], domain.start)
            given = [centre if task.start is None else task.start]
        waiting = domain.decode(np.reshape([*pending, *given], (-1, len(domain))))
        xs = self._joint.propose(count - len(given), waiting).reshape(-1, len(domain.box))
        return np.vstack([*given, domain.encode(xs)])

    def _next(self) -> Section | None:
        """None for the joint search."""
        task, domain, best = self._task, self._task.domain, self._task.history.best
        if best is None or not self._asked[0]:
            return None
        if self._left <= 0:
            self._in_section, self._left = self._is_sections_turn(), TURN // 2
        if not self._in_section:
            return None
        x = domain.admitted(task.history.xs[best])
        if self._section is None or not self._section.holds(x):
            if domain.box.holding(x, held_at(task, x)).count <= task.budget:
                self._in_section = False
                return None
            self._section = Section(task, self._numeric, x)
            self._gains[1].clear()
        return self._section

    def _is_sections_turn(self) -> bool:
        task, box, history = self._task, self._task.domain.box, self._task.history
        joint, section = self._gains
        x = history.xs[history.best]
        span = max(TURN, int(SPAN * np.count_nonzero(~held_at(task, x)[box.free])))
        others = box.high[box.categorical].sum()
        if len(joint) < TURN or (task.spent < OPENING + FIRST * others and any(joint[-TURN:])):
            return False
        current = self._section is not None and self._section.holds(x)
        if self._in_section and current and len(section) < span:
            return True
        if not current and task.left < span:
            return False
        if min(self._asked) < LEAST_SHARE * sum(self._asked) - (TURN if self._asked[1] else 0):
            return self._asked[1] < self._asked[0]
        values = history.values[[*self._joint.leaders.values()][:2]] / 4
        closing = task.left <= tuning.CLOSING * task.budget or history.violations.min() > 0
        floor = 0 if closing else FLOOR * np.ptp(values) / span
        ours, theirs = np.sum(section[-span:]) / span, np.mean(joint[-TURN:])
        return bool(ours > max(theirs, floor) or (closing and not theirs and not self._in_section))

    def planned(self) -> np.ndarray:
        return np.empty((0, self._task.dimension))

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        own = []
        for ticket, index in zip(tickets.tolist(), indices.tolist(), strict=True):
            _, section, there = self._open.pop(ticket, (None, None, -1))
            own.append(there if section is self._section else -1)
            self._gains[section is not None].append(self._gain(index))
        if self._section is not None:
            self._section.tell(np.array(own), indices)

    def _gain(self, index: int) -> float:
        """In the least violation, and once that is 0 in the best value."""
        history, old = self._task.history, self._record
        new = float(history.violations[index]), float(history.values[index]) / 4
        if new[0] == np.inf or not new < old:
            return 0.0
        self._record = new
        if old[0] > 0 == new[0] or old[0] == np.inf:
            for gains in self._gains:
                gains.clear()
            return 0.0
        return old[0] - new[0] if new[0] else old[1] - new[1]

    def recommendation(self) -> Estimate:
        section, history = self._section, self._task.history
        return section.recommendation() if section and section.holds(history.xs[history.best]) else None
