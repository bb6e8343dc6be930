"""The default strategy: a trust region on a radial basis model, which goes wide where it stalls,
and restarts where it has converged."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ...magnitude.sets.growing import GrowingSet
from .base import Task
from .epoch import Epoch
from .interlude import Interlude
from .polish import Polished
from .rank_search import RankEpoch
from .rays import Rays
from .settings import Settings
from .sounding import Sounding, is_lost_in_ripples
from .stall import Sign
from .wide import CautiousEpoch, WideEpoch


@dataclass(frozen=True)
class TrustRegion:
    settings: Settings = field(default_factory=Settings)
    epoch: type[Epoch] = Epoch

    def begin(self, task: Task) -> Polished:
        return Polished(task, self.settings, TrustRegionSearch(task, self.settings, self.epoch))


@dataclass(frozen=True)
class _Round:
    """Tickets: the centre, its replicate, other key points, rays, the probes, and the cloud."""

    tickets: range
    replicate: range
    probes: range
    cloud: range
    told_before: int


class TrustRegionSearch:
    """Hands out each round's points in whatever portions are asked for, and tracks them."""

    def __init__(self, task: Task, settings: Settings, kind: type[Epoch]) -> None:
        self._task, self._settings, self._kind = task, settings, kind
        self._epoch: Epoch | None = None
        self._rays: Rays  # of that epoch
        self._went_wide = False
        self._round: _Round | None = None
        self._unobserved: list[_Round] = []
        self._queue: deque[np.ndarray] = deque()
        self._sigmas: list[float] = []
        """By ticket. Rays have ∞, and are no part of their epoch."""
        self._indices: dict[int, int] = {}
        self._first_ticket, self._told, self._budget = 0, 0, task.budget
        self._visited: list[np.ndarray] = []
        self._ended: list[tuple[tuple[np.ndarray, float] | None, float]] = []
        """Each earlier epoch's estimate under noise, and its least value."""

    def ask(self, count: int) -> np.ndarray:
        points = []
        for missing in range(count, 0, -1):
            if not self._queue:
                self._refill(missing, count)
            points.append(self._queue.popleft())
        return np.array(points)

    def planned(self) -> np.ndarray:
        return np.array(self._queue)

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        self._told += len(tickets)
        for ticket, index in zip(tickets.tolist(), indices.tolist(), strict=True):
            self._indices[ticket] = index
            sigma = self._sigmas[ticket] if ticket >= 0 else 0.0
            if self._epoch and not 0 <= ticket < self._first_ticket and sigma < math.inf:
                self._epoch.record(index, sigma)

    def recommendation(self) -> tuple[np.ndarray, float] | None:
        """That of the epoch whose estimate is least. One that saw no noise has its least value."""
        epoch = self._epoch.paused if isinstance(self._epoch, Interlude) else self._epoch
        found = self._ended.copy()
        if epoch is not None and epoch.bests:
            found.append((epoch.averages.estimate(), epoch.bests[-1]))
        if isinstance(self._epoch, RankEpoch) and self._epoch.proven:
            found.append((None, self._epoch.best()[1]))
        best = min(found, key=lambda pair: pair[0][1] if pair[0] else pair[1], default=None)
        return best and best[0]

    def stretch(self) -> np.ndarray:
        shape = (self._epoch or self._first_epoch()).model.shape
        return np.ones(self._task.dimension) if shape.full else shape.stretch

    def _refill(self, missing: int, portion: int) -> None:
        epoch, last = self._epoch or self._first_epoch(), self._round
        if last is not None:
            told = self._told - last.told_before
            own = sum(ticket in self._indices for ticket in last.tickets)
            # A model can go on from a part of its round. A sounding has only the one round.
            needed = len(last.tickets) * (1 if isinstance(epoch, Sounding) else 0.25)
            if not epoch.members or (own < needed and told < 2 * len(last.tickets)):
                self._enqueue(epoch.cloud(missing), epoch.radius.sigma)  # too much is pending
                return
            if self._task.budget != self._budget:
                local = epoch.paused if isinstance(epoch, Interlude) else epoch
                self._budget, local.horizon = self._task.budget, self._horizon(local.first)
            cloud, probes, replicate = self._observation()
            recent = range(max(len(self._sigmas) - 4 * len(last.tickets), 0), len(self._sigmas))
            pending = sum(ticket not in self._indices for ticket in recent)
            moved = epoch.advance(cloud, probes, replicate, max(told, 1), pending)
            epoch = self._next(epoch, len(last.tickets), moved=moved)
        elif self._settings.is_large(portion):
            epoch.radius.sigma *= self._settings.large_start
        self._plan(epoch, self._round_size(portion))

    def _next(self, epoch: Epoch, size: int, *, moved: bool) -> Epoch:
        """The epoch that makes the next round. A run has at most one wide search."""
        if isinstance(epoch, RankEpoch):
            return epoch if moved else self._switch(self._narrowed(epoch))
        if isinstance(epoch, Sounding):
            return self._switch(self._in_ripple(epoch))
        if not moved or self._converged(epoch, size):
            return self._restart(epoch)
        if self._task.n_constraints:
            return epoch
        if is_lost_in_ripples(epoch, size):
            return self._switch(Sounding(epoch))
        settings, done = epoch.settings, (self._task.spent - epoch.first) / epoch.horizon
        sign = epoch.stall.sign(epoch.horizon)
        epoch.radius.creased |= epoch.stall.points_to_a_crease(sign)
        if self._went_wide:
            return epoch
        if done <= settings.latest_chaos and epoch.radius.chaotic:
            return self._switch(CautiousEpoch(epoch))
        if done > settings.latest_stall:
            return epoch
        if sign is not Sign.NONE:
            if (level := self._rays.wide_level(sign, self._indices)) is not None:
                return self._switch(WideEpoch(epoch, level))
            self._rays.request(sets=2 if sign is Sign.SLOW else 1)
        elif epoch.stall.imminent:
            self._rays.request(sets=1)
        return epoch

    def _narrowed(self, wide: RankEpoch) -> Epoch:
        """A trust region at the wide search's best point, or the old one if that is no better."""
        task, paused, (best, least) = self._task, wide.paused, wide.best()
        left, better = max(paused.left, 1), least < paused.best()[1]
        self._went_wide = True
        if wide.proven and better:
            epoch = self._kind(task, self._settings, task.point(best), left)
            epoch.radius.sigma = self._settings.closing_sigma
            epoch.radius.creased = True  # kinks are a likely cause of the stall
            return epoch
        if wide.begun and better:
            paused.adopt(best)
        # Its schedule goes on from where it stopped, and faster.
        done = min((wide.first - paused.first) / paused.horizon, self._settings.latest_stall)
        paused.horizon = round(left / (1 - done))
        paused.first = task.spent + left - paused.horizon
        return paused

    def _in_ripple(self, sounding: Sounding) -> Epoch:
        """A trust region within the best point's ripple, or the old one if there is none."""
        task, paused = self._task, sounding.paused
        if (sigma := sounding.ripple()) is None:
            return paused
        # Wide clouds have been tried, so it has no use for rays.
        settings = replace(self._settings, first_sigma=sigma, latest_stall=0, latest_chaos=0)
        settings = replace(settings, last_sigma=min(settings.last_sigma, sigma))
        best = task.history.best_of(np.array([paused.best()[0], sounding.best()[0]]))
        epoch = self._kind(task, settings, task.point(best), max(paused.left, 1))
        epoch.sounded = True
        return epoch

    def _switch(self, epoch: Epoch) -> Epoch:
        self._epoch, self._first_ticket, self._unobserved = epoch, len(self._sigmas), []
        self._rays = Rays(epoch)
        return epoch

    def _observation(self) -> list[np.ndarray]:
        """The cloud, probes and replicate of the latest round whose probes are all known.

        With evaluations pending it may be an earlier one, since a spread from fewer probes is
        biased low. A round that is never completed is used as it is, after two more.
        """
        rounds, told = self._unobserved, self._indices
        whole = [i for i, past in enumerate(rounds) if all(t in told for t in past.probes)]
        if not whole and len(rounds) < 3:
            return [np.empty(0, np.intp)] * 3
        chosen, self._unobserved = (
            rounds[max(whole, default=0)],
            rounds[max(whole, default=0) + 1 :],
        )
        return list(map(self._known, (chosen.cloud, chosen.probes, chosen.replicate)))

    def _known(self, tickets: range) -> np.ndarray:
        return np.array([self._indices[t] for t in tickets if t in self._indices], np.intp)

    def _round_size(self, portion: int) -> int:
        """A multiple of the portion. It grows with D, so that a round costs O(D²) a point."""
        task = self._task
        wanted = self._settings.least_round + task.dimension // 10
        wanted = min(wanted, max(32, task.dimension // 32))
        wanted = min(wanted, max(8, task.budget // 16))
        if self._rays.wanted:
            wanted = max(wanted, self._settings.least_round + self._rays.wanted)
        left = task.budget - task.spent
        if wanted <= left < wanted + 4:  # keep a few evaluations for the last model's minimum
            wanted = max(left - 4, 8)
        return -(-wanted // portion) * portion

    def _plan(self, epoch: Epoch, size: int) -> None:
        first, far = len(self._sigmas), self._rays.wanted
        key, replicate = epoch.key_points(size - far), epoch.replicate()
        key = np.vstack([key[:1], replicate, key[1:]])
        count = size - far - len(key)
        probes = min(epoch.probes(size), count // 2)
        self._enqueue(key, epoch.radius.sigma)
        if far:
            self._enqueue(self._rays.cast(len(self._sigmas)), math.inf)
        self._enqueue(epoch.cloud(count, probes), epoch.radius.sigma)
        tickets = range(first, first + size)
        around = tickets[len(key) + far :]
        self._round = _Round(
            tickets, tickets[: 1 + len(replicate)], around[:probes], around[probes:], self._told
        )
        self._unobserved.append(self._round)

    def _enqueue(self, points: np.ndarray, sigma: float) -> None:
        self._queue.extend(points)
        self._sigmas += [sigma] * len(points)

    def _first_epoch(self) -> Epoch:
        """It starts at x0, or else at the best point that was told, or else at the centre."""
        task, start = self._task, self._task.start
        if start is None:
            best = task.history.best
            start = np.zeros(task.dimension) if best is None else task.point(best)
        epoch = self._begin(start)
        for index in range(task.spent):
            epoch.record(index, epoch.radius.sigma)
        return epoch

    def _begin(self, start: np.ndarray) -> Epoch:
        task = self._task
        start = task.polytope.relaxed(start)
        return self._switch(self._kind(task, self._settings, start, self._horizon(task.spent)))

    def _horizon(self, first: int) -> int:
        left = max(self._task.budget - first, 1)
        usual = max(self._settings.horizon * (self._task.dimension + 4), 2 * first)
        return usual if left > 2 * usual else left

    def _converged(self, epoch: Epoch, size: int) -> bool:
        """Whether what this epoch may still gain is worth less than a fresh start. Under
        constraints σ keeps a margin from them, so it must fall further."""
        task, bests = self._task, epoch.bests
        window = max(4, task.dimension // size)
        too_late = task.budget - task.spent < 5 * task.dimension
        if too_late or len(bests) <= 2 * window:
            return False
        narrow = 1e-8 if task.n_constraints else epoch.settings.first_sigma / 100
        if overdue := task.spent - epoch.first > epoch.horizon:
            window = max(window, len(bests) // 5)
        elif epoch.radius.sigma > narrow:
            return False
        if bests[-1] == math.inf:  # nothing is feasible
            return overdue
        first = next(value for value in bests if np.isfinite(value))
        record = float(task.history.ys[task.history.best])
        gained, behind = bests[-1 - window] - bests[-1], bests[-1] - record
        negligible = self._settings.converged * (first - bests[-1]) * (10 if overdue else 1)
        return gained <= max(negligible, self._settings.outdone * behind)

    def _restart(self, epoch: Epoch) -> Epoch:
        """Start again where the magnitude of the places visited would grow most."""
        task = self._task
        self._ended.append((epoch.averages.estimate(), epoch.best()[1]))
        self._visited = [*self._visited[-200:], epoch.start, epoch.centre]
        candidates = task.rng.uniform(-0.45, 0.45, (8, task.dimension))
        gains = GrowingSet(np.round(self._visited, 6), 0.0).gain(candidates)
        return self._begin(candidates[np.argmax(gains)])
