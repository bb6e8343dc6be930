"""The default strategy: which search makes the next round."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import tuning
from .problem.task import Task
from .rounds import Estimate, Rounds
from .searches.base import Search, Status
from .searches.places import fresh_place
from .searches.polish import WIDTH, Polish, cycle_length
from .searches.radius import Radius
from .searches.trust_region import TrustRegion
from .searches.wide import WideSearch


@dataclass(frozen=True)
class Scheduled:
    """The strategy whose trust regions are of this kind."""

    region: type[TrustRegion] = TrustRegion

    def begin(self, task: Task) -> "Scheduler":
        return Scheduler(task, self.region)


class Scheduler(Rounds):
    """A trust region has the budget, and lends it to another search for as long as that gains.

    After each round, `TRANSITIONS` turns the status of the search into the one that goes next.
    """

    def __init__(self, task: Task, kind: type[TrustRegion]) -> None:
        super().__init__(task)
        self._kind = kind
        self._region: TrustRegion
        self._search: Search
        self._span = 1.0
        """The side of the cube that has proved worth a look."""
        self._due: dict[type[Search], float] = {WideSearch: 0, Polish: 0}
        """The evaluations after which a search that has had its turn may have another."""
        self._closed = 0
        """The budget for which the present region's constraints have been closed in on."""
        self._visited: list[np.ndarray] = []
        self._ended: list[tuple[float, Estimate]] = []

    def recommendation(self) -> Estimate:
        """That of the region whose estimate is least. One that saw no noise has its best value."""
        if not self._tickets or not (self._ended or self._region.averages.estimate):
            return None
        found = self._ended + self._standing()
        return min(found, key=lambda pair: pair[0], default=(0, None))[1]

    def _standing(self) -> list[tuple[float, Estimate]]:
        region, estimate = self._region, self._region.averages.estimate
        return (
            [(estimate[1] if estimate else region.least, estimate)] if len(region.members) else []
        )

    def _refill(self, missing: int) -> None:
        tickets = self._tickets
        if not tickets:
            self._search = self._first()
        elif not tickets.is_ready(self._search):  # the region can use any points around its centre
            tickets.add_spare(self._region, self._region.spare(missing))
            return
        else:
            search = self._search
            if search is not self._region and tickets.has_round(self._region):
                self._region.observe(tickets.report(self._region))
            status = search.observe(tickets.report(search))
            kind = TrustRegion if search is self._region else type(search)
            self._search = self._close(early=False) or TRANSITIONS[kind, status](self) or search
        size = self._round_size()
        size -= tickets.add_round(self._search, size)
        if isinstance(self._search, WideSearch) and size >= tuning.LEAST_ROUND:  # it has a trial
            tickets.add_round(self._region, size)

    def _round_size(self) -> int:
        """A multiple of the portion. It grows with D, so that a round costs O(D²) a point."""
        task, usual = self._task, tuning.USUAL_ROUND
        size = max(int(tuning.ROUND_A_ROOT * math.sqrt(task.dimension)), tuning.LEAST_ROUND)
        size = min(size, max(usual, task.dimension // usual), task.budget // tuning.LEAST_ROUNDS)
        if size <= task.left < size + WIDTH:  # keep a few evaluations for the last step
            size = task.left - WIDTH
        return -(-max(size, 2 * WIDTH) // self._portion) * self._portion

    @property
    def _wave(self) -> int:
        """The evaluations that pass while a search waits for a single value."""
        return max(self._portion, self._tickets.pending)

    def _begin(self, start: np.ndarray, sigma: float, widest: float) -> Search:
        if self._tickets:
            self._ended += self._standing()
        self._region = self._kind(self._task, start, Radius(self._task.dimension, sigma, widest))
        return self._region

    def _first(self) -> Search:
        return self._begin(self._task.first, self._task.sigma, tuning.FIRST_SIGMA)

    def _stay(self) -> None:
        """The same search goes on."""

    def _restart(self) -> Search:
        """Where the magnitude of the places visited would grow most. Each looks twice as far."""
        if polish := self._close(early=True):
            return polish
        task, region, domain = self._task, self._region, self._task.domain
        self._span = span = min(2 * self._reached(), (domain.high - domain.low).max())
        self._visited += [region.start, region.centre]
        place = fresh_place(task, self._visited, task.best, span)
        self._due, self._closed = dict.fromkeys(self._due, 0), 0
        return self._begin(place, *[tuning.FIRST_SIGMA * span] * 2)

    def _reached(self) -> float:
        return max(self._span, self._region.radius.widest / tuning.FIRST_SIGMA)

    def _narrow(self) -> Search | None:
        """Descend the best point's own ripple, unless the run is long enough to anneal through.
        That would leave integers about where they are."""
        task, region = self._task, self._region
        least, most = tuning.PATIENCE * self._round_size(), tuning.HORIZON * task.dimension
        if not least <= task.left <= most or task.domain.whole.mean() >= 0.5:
            return None
        return self._in_short_steps(task.point(region.best), region.radius.sigma)

    def _creep(self) -> Search:
        """A simulation with feedback is often calm near the start, and chaotic a long step away.
        There the values show no way on, but short steps from the calm side find one."""
        return self._in_short_steps(self._region.start, tuning.FIRST_SIGMA)

    def _in_short_steps(self, start: np.ndarray, former_sigma: float) -> Search:
        self._due[WideSearch], sigma = math.inf, tuning.PROBE * former_sigma
        return self._begin(start, sigma, sigma)

    def _lend(self) -> Search | None:
        """To a wide search. Where a polish can pay, that comes first, but for a plateau."""
        task, region, radius = self._task, self._region, self._region.radius
        smooth = not radius.roughness and radius.sigma <= radius.widest / tuning.ELIGIBLE
        # A gradient needs all of its D values.
        smooth &= bool(np.isfinite(task.history.ys[-task.dimension :]).all())
        long = task.left >= tuning.CYCLES * cycle_length(task, self._wave)
        if task.spent < self._due[Polish] or task.n_constraints or not (smooth and long):
            return self._widen(tuning.WIDE_LEVEL)
        # The region's own shape would break up the clusters of curvatures that BFGS gains by.
        start = region.best, region.fit.shape.coarse(), np.empty((0, task.dimension))
        return self._widen(tuning.SETTLED) or Polish(task, *start, radius.length, self._wave)

    def _widen(self, level: float) -> Search | None:
        """In fewer variables than it moves, a region converges soon, and restarts serve better."""
        task, region, closing = self._task, self._region, round(tuning.CLOSING * self._task.budget)
        roomy = task.left >= 2 * closing and task.dimension >= tuning.MOVED
        if task.spent < self._due[WideSearch] or not roomy:
            return None
        end = min(task.budget - closing, task.spent + tuning.HORIZON * task.dimension)
        rival = region.progress.standing(region.least, level)
        return WideSearch(task, region.centre, self._reached(), end, rival)

    def _close(self, *, early: bool) -> Search | None:
        """On black-box constraints: as the budget ends, and then again until a point is feasible;
        or `early`, for a region that is done."""
        task, region = self._task, self._region
        if not task.n_constraints or self._search is not region or region.fit.model is None:
            return None
        feasible = task.history.violations.min() == 0
        if self._closed == task.budget and (early or feasible):
            return None
        cycle, share = cycle_length(task, self._wave), tuning.CLOSING * task.budget
        cycles = 0 if region.radius.noisy else min(int(share / cycle), 2 * tuning.PATIENCE)
        # While nothing is feasible, a single cycle pays by its slopes. So do more Newton's steps,
        # unless the region still needs those evaluations to learn the slopes.
        cycles *= cycles > 1 or not feasible
        share *= 1 if feasible or task.spent < tuning.CYCLES * task.dimension else 2
        needed = cycles * cycle + min(2 * WIDTH * self._wave, share)
        if not early and task.left > needed + self._round_size():
            return None
        self._closed, step = task.budget, 0 if region.radius.noisy else region.radius.length
        polish = Polish(task, *region.linearisation(), step, self._wave)
        return polish if polish.status is Status.GOING else None

    def _end_turn(self) -> int | None:
        """Of the search that the budget was lent to. Returns its best point, if that is a gain."""
        self._due[type(self._search)] = 2 * self._task.spent
        best = self._task.history.ranked(np.append(self._region.best, self._search.members))[0]
        return None if best == self._region.best else int(best)

    def _after_wide(self) -> Search:
        """The region goes on, or a new one closes in on a better point."""
        if (best := self._end_turn()) is None:
            return self._region
        widest = tuning.FIRST_SIGMA * self._reached()
        return self._begin(self._task.point(best), widest / tuning.ELIGIBLE, widest)

    def _after_polish(self) -> Search:
        if (best := self._end_turn()) is not None:
            self._region.move_to(best)
        return (
            None if self._task.n_constraints else self._widen(tuning.WIDE_LEVEL)
        ) or self._region


TRANSITIONS: dict[tuple[type, Status], Callable[[Scheduler], Search | None]] = {
    (TrustRegion, Status.GOING): Scheduler._stay,
    (TrustRegion, Status.STALLED): Scheduler._lend,
    (TrustRegion, Status.RUGGED): Scheduler._narrow,
    (TrustRegion, Status.CHAOTIC): Scheduler._creep,
    (TrustRegion, Status.DONE): Scheduler._restart,
    (WideSearch, Status.GOING): Scheduler._stay,
    (WideSearch, Status.DONE): Scheduler._after_wide,
    (Polish, Status.GOING): Scheduler._stay,
    (Polish, Status.DONE): Scheduler._after_polish,
}
