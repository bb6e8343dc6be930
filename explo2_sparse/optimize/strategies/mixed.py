"""The strategy for a space with choices or conditions: two searches that take turns."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import tuning
from ..problem.history import Excerpt
from ..problem.task import Strategy, Task
from ..rounds import Estimate
from ..searches.joint import MOST_SAMPLE, OPENING, JointSearch

SPAN = 2 * tuning.LEAST_ROUND
"""Evaluations by which a search is judged. A trust region's first round only looks around."""
LEAST_SHARE = 0.2
"""Of the evaluations, for each search: what it gained long ago says little of what it would now."""


@dataclass(frozen=True)
class Mixed:
    numeric: Strategy
    """For the numbers alone."""

    def begin(self, task: Task) -> "Turns":
        return Turns(task, self.numeric)


class Section:
    """A run of its own on the numbers that are on at a point, with all other variables held."""

    def __init__(self, task: Task, strategy: Strategy, x: np.ndarray) -> None:
        self._whole, self._x, self._held = task, x, task.domain.box.held_at(x)
        domain, history = task.domain.holding(x, self._held), task.history.emptied()
        self._task = replace(task, domain=domain, history=history, start=None)
        self._search, self.asked = strategy.begin(self._task), 0
        self._excerpt = Excerpt(task.history, history)
        self.tell(np.array([-1]), np.array([task.history.best]))

    def holds(self, xs: np.ndarray) -> np.ndarray:
        return (xs[..., self._held] == self._x[self._held]).all(axis=-1)

    def _lifted(self, zs: np.ndarray) -> np.ndarray:
        own = self._task.domain
        return self._whole.domain.encode(own.decode(zs.reshape(-1, len(own))))

    def ask(self, count: int) -> np.ndarray:
        self._task.budget, self.asked = self._task.spent + self._whole.left, self.asked + count
        return self._lifted(self._search.ask(count))

    def planned(self) -> np.ndarray:
        return self._lifted(self._search.planned())

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        """It ignores the points of others that lie outside it."""
        known = np.array([index in self._excerpt.places for index in indices.tolist()], bool)
        if (kept := (tickets >= 0) | (~known & self.holds(self._whole.history.xs[indices]))).any():
            self._search.tell(tickets[kept], self._excerpt.take(indices[kept]))

    def recommendation(self) -> Estimate:
        advice = self._search.recommendation()
        return advice and (self._lifted(advice[0])[0], advice[1])


class _Open(NamedTuple):
    z: np.ndarray
    section: Section | None
    ticket: int
    """In the section."""


class Turns:
    """The joint search finds the choices, and a section through the best point closes in on the
    numbers. The one that has lately gained more goes on, but neither is left out for long."""

    def __init__(self, task: Task, numeric: Strategy) -> None:
        self._task, self._numeric, self._joint = task, numeric, JointSearch(task)
        self._section: Section | None = None
        self._in_section, self._left = False, 0
        """Whose turn it is, and for how many more points."""
        self._asked, self._gains = [0, 0], (list[float](), list[float]())
        """Of the joint search and of the sections: how many points, and what each has gained."""
        self._open: dict[int, _Open] = {}
        self._record = np.inf, np.inf

    def ask(self, count: int) -> np.ndarray:
        if self._left <= 0:
            if self._in_section:
                self._joint.recheck()
            self._in_section, self._left = self._takes_section(), tuning.LEAST_ROUND
        section, first = self._section if self._in_section else None, sum(self._asked)
        there = section.asked if section else 0
        zs = section.ask(count) if section else self._jointly(count)
        self._open |= {first + i: _Open(z, section, there + i) for i, z in enumerate(zs)}
        self._asked[self._in_section] += count
        self._left -= count
        return zs

    def _jointly(self, count: int) -> np.ndarray:
        """The very first point is x0, or else the centre with each first choice."""
        task, domain, given = self._task, self._task.domain, []
        if not sum(self._asked) and (task.start is not None or not task.spent):
            centre = np.where(domain.categorical, domain.sides[0], domain.start)
            given = [centre if task.start is None else task.start]
        pending = [each.z for each in self._open.values()][-MOST_SAMPLE:] + given
        waiting = domain.decode(np.reshape(pending, (-1, len(domain))))
        return np.vstack([*given, domain.encode(self._joint.propose(count - len(given), waiting))])

    def _takes_section(self) -> bool:
        """Decides on the next turn, and begins a section if that needs a new one."""
        task, box, best = self._task, self._task.domain.box, self._task.history.best
        # The joint search first has room to try each choice a few times.
        first = OPENING + tuning.PATIENCE * box.high[box.categorical].sum()
        first = max(min(first, (1 - tuning.CLOSING) * task.budget), SPAN)
        if best is None or not self._asked[0] or task.spent < first:
            return False
        x = task.domain.admitted(task.history.xs[best])
        held, new = box.held_at(x), self._section is None or not self._section.holds(x)
        span = max(SPAN, int(np.sum(~held[box.free[task.domain.unplaced]])))
        if new and (task.left < span or box.holding(x, held).count <= task.budget):
            return False
        if not self._deserves(span, young=not new and len(self._gains[1]) < span):
            return False
        if new:
            self._section = Section(task, self._numeric, x)
            self._gains[1].clear()
        return True

    def _deserves(self, span: int, *, young: bool) -> bool:
        """Whether a section does. Until the run closes, its gain must matter between branches."""
        task, history = self._task, self._task.history
        if young and self._in_section:
            return True
        if min(self._asked) < LEAST_SHARE * sum(self._asked):
            return self._asked[1] < self._asked[0]
        joint, own = sum(self._gains[0][-SPAN:]) / SPAN, sum(self._gains[1][-span:]) / span
        if task.left <= tuning.CLOSING * task.budget or history.violations.min() > 0:
            return own > joint or not (joint or self._in_section)
        lead = (
            np.ptp(history.values[[*self._joint.leaders.values()][:2]] / 4)
            if self._joint.leaders
            else 0
        )
        return bool(own > max(joint, tuning.SETTLED * lead / span))

    def planned(self) -> np.ndarray:
        """The joint search learns from every value."""
        if self._section is None or not self._in_section:
            return np.empty((0, self._task.dimension))
        return self._section.planned()[: max(self._left, 0)]

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        own = []
        for ticket, index in zip(tickets.tolist(), indices.tolist(), strict=True):
            _, section, there = self._open.pop(ticket, (None, None, -1))
            own.append(there if section is self._section else -1)
            gain = self._gain(index)
            if ticket >= 0:
                self._gains[section is not None].append(gain)
        if self._section is not None:
            self._section.tell(np.array(own), indices)

    def _gain(self, index: int) -> float:
        """In the least violation, and once that is 0 in the best value."""
        history, old = self._task.history, self._record
        new = float(history.violations[index]), float(history.values[index]) / 4
        if new[0] == np.inf or not new < old:
            return 0.0
        self._record = new
        if old[0] == np.inf or old[0] > new[0] == 0:  # earlier gains were in other units
            for gains in self._gains:
                gains.clear()
            return 0.0
        return old[0] - new[0] if new[0] else old[1] - new[1]

    def recommendation(self) -> Estimate:
        """Only a section tells noise from the model's misfit."""
        section, history = self._section, self._task.history
        if section is None or not section.holds(history.xs[history.best]):
            return None
        return section.recommendation()
