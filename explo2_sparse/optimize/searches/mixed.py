"""A search over choices and numbers together, by the expected gain under one model."""

import math

import numpy as np
from scipy import special

from ..models.mixed import Factor, Kernel, MixedModel, Sites
from ..problem.task import Task

OPENING = 10
OPEN_SIGMA = 0.25
CHANGES = 3
CANDIDATES = 32
MOVES = 32
REFIT = 0.15
SAMPLE = 400
BOOST = 1.0
STARTS = 1
REACH = 0.4
FAR=0


class MixedSearch:
    def __init__(self, task: Task) -> None:
        self._task, box = task, task.domain.box
        self._numeric = ~box.categorical[box.free]
        self._choices = box.free[~self._numeric]
        self._levels = box.high[self._choices].astype(int) + 1
        self._seen: set[bytes] = set()
        self._factor: Factor | None = None
        self._members = np.empty(0, np.intp)
        self._known, self._due, self._opened = 0, 0.0, 0
        self._decks = [task.rng.permutation(n) for n in self._levels]

    def _sites(self, xs: np.ndarray) -> Sites:
        domain, levels = self._task.domain, self._levels
        on = domain.box.active(xs)[:, self._choices]
        choices = np.where(on, xs[:, self._choices], levels) + np.cumsum(levels + 1) - levels - 1
        return Sites(domain.encode(xs)[:, self._numeric], choices)

    def propose(self, count: int, pending: list[np.ndarray]) -> np.ndarray:
        """So many of the user's points."""
        task, history, points = self._task, self._task.history, []
        self._seen.update(x.tobytes() for x in (*history.xs[self._known :], *pending))
        self._update()
        factor = self._factor
        for _ in range(count):
            if factor is None or len(self._seen) < OPENING:
                point = self._opening()
            else:
                if pending:
                    factor = factor.extended(self._sites(np.array(pending)))
                pending = []
                model = MixedModel(factor, history.values[self._members], history.cs[self._members])
                point = self._climb(model)
            pending = [*pending, point]
            self._seen.add(point.tobytes())
            points.append(point)
        return np.array(points)

    def _opening(self) -> np.ndarray:
        task, domain, rng = self._task, self._task.domain, self._task.rng
        z = domain.start if task.start is None else task.start
        self._opened += 1
        if self._opened == 1 and (task.start is not None or not task.spent):
            if task.start is None:
                z = np.where(self._numeric, z, domain.sides[0])
            return domain.decode(z[None, :])[0]
        z = domain.clip(z + rng.normal(0, OPEN_SIGMA, len(z)))
        x = domain.box.centre
        x[self._choices] = [deck[self._opened % len(deck)] for deck in self._decks]
        for deck in self._decks:
            if self._opened % len(deck) == len(deck) - 1:
                rng.shuffle(deck)
        return domain.decode(np.where(self._numeric, z, domain.encode(x[None, :])))[0]

    def _update(self) -> None:
        task, history = self._task, self._task.history
        new, self._known = np.arange(self._known, task.spent), task.spent
        if not len(new) or history.best is None or task.spent < OPENING // 2:
            return
        if self._factor is not None and task.spent < self._due:
            self._members = np.append(self._members, new)
            self._factor = self._factor.extended(self._sites(history.xs[new]))
            return
        from ..models.mixed import _Hits
        sites = self._sites(history.xs)
        kernel = self._factor.kernel if self._factor else Kernel.usual(sites)
        best = self._sites(history.xs[[history.best]])
        r, h = kernel.distances(sites, best, _Hits(best.choices))
        self._members = members = np.argsort((r + h)[:, 0], kind="stable")[: task.n_sample or SAMPLE]
        sites = self._sites(history.xs[members])
        model = MixedModel(Factor(kernel, sites), history.values[members], history.cs[members])
        self._factor = Factor(kernel.fitted(sites, model.targets[:, 0]), sites)
        self._due = task.spent + REFIT * len(members)

    def _merits(self, model: MixedModel, xs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The logarithm of the expected gain, with its derivatives by the means and deviations."""
        means, deviations = model(self._sites(xs))
        deviations = deviations * BOOST
        history = self._task.history
        limits = np.zeros(means.shape[1])
        limits[0] = model.targets[np.argmax(self._members == history.best), 0]
        u = np.clip((limits - means) / deviations, -1e4, 30)
        logs = special.log_ndtr(u)
        ratios = np.exp(-u * u / 2 - logs) / math.sqrt(2 * math.pi)
        by_mean, by_deviation = -ratios / deviations, -ratios * u / deviations
        gains = deviations[:, 0] * np.where(u[:, 0] > -30, u[:, 0] + ratios[:, 0], 1 / np.maximum(-u[:, 0], 30))
        logs[:, 0] += np.log(gains)
        by_mean[:, 0], by_deviation[:, 0] = -1 / gains, ratios[:, 0] / gains
        if history.violations[history.best] > 0 and means.shape[1] > 1:
            logs[:, 0] = by_mean[:, 0] = by_deviation[:, 0] = 0
        return logs.sum(axis=1), by_mean, by_deviation * BOOST

    def _climb(self, model: MixedModel) -> np.ndarray:
        task, history = self._task, self._task.history
        box = task.domain.box
        xs = history.xs[history.ranked(self._members)]
        self._stock = xs[box.active(xs).argmax(axis=0), np.arange(len(box))]
        starts = [history.xs[history.best]]
        if FAR:
            far = np.array([self._stock] * FAR)
            z = task.domain.encode(far)
            z = np.where(task.rng.random(z.shape) < task.rng.random((FAR, 1)), task.rng.uniform(*task.domain.cube(z[0]), z.shape), z)
            far = np.vstack([task.domain.decode(z), xs[1:FAR]])
            starts.append(far[self._merits(model, far)[0].argmax()])
        found = [self._from(model, x) for x in starts]
        return max(found, key=lambda p: p[0])[1]

    def _from(self, model, x):
        merit = -np.inf
        for _ in range(CHANGES):
            options = [self._changes(x), self._moves(model, x)]
            xs = np.vstack(options)
            merits = self._merits(model, xs)[0]
            merits[[each.tobytes() in self._seen for each in xs]] = -np.inf
            if all(map(len, options)):
                a, b = (p.argmax() for p in np.split(merits, [len(options[0])]))
                both = options[1][b].copy()
                both[self._choices] = options[0][a][self._choices]
                both = self._task.domain.box.rounded(both[None, :])
                if both.tobytes() not in self._seen:
                    xs, merits = np.vstack([xs, both]), np.append(merits, self._merits(model, both)[0])
            if len(merits) and merits.max() > merit:
                x, merit = xs[merits.argmax()], merits.max()
        return merit, x

    def _changes(self, x: np.ndarray) -> np.ndarray:
        box, rng = self._task.domain.box, self._task.rng
        on = box.active(x[None, :])[0]
        others = (self._levels - 1) * on[self._choices]
        picks = rng.choice(others.sum(), min(others.sum(), CANDIDATES), replace=False)
        which = np.searchsorted(ends := others.cumsum(), picks, "right")
        xs, columns = np.tile(np.where(on, x, self._stock), (len(picks), 1)), self._choices[which]
        xs[np.arange(len(picks)), columns] = (x[columns] + ends[which] - picks) % self._levels[which]
        return box.rounded(xs)

    def _moves(self, model: MixedModel, x: np.ndarray) -> np.ndarray:
        domain, rng = self._task.domain, self._task.rng
        on = domain.box.active(x[None, :])[0]
        if not (movable := on[domain.box.free] & self._numeric).any():
            return np.empty((0, len(x)))
        z = domain.encode(np.where(on, x, self._stock)[None, :])[0]
        _, (by_mean,), (by_deviation,) = self._merits(model, x[None, :])
        means, deviations = model.slopes(self._sites(x[None, :]))
        slope, lengths = np.zeros(len(z)), np.ones(len(z))
        lengths[self._numeric] = 1 / model.factor.kernel.scales[0]
        slope[self._numeric] = by_mean @ means + by_deviation @ deviations
        slope *= lengths**2 * movable * domain.movable(z, -slope)
        line = np.outer(REACH * 0.5 ** np.arange(MOVES // 4), slope / (np.abs(slope).max() or 1))
        count = MOVES - len(line)
        moved = rng.random((count, len(z))) * movable
        moved = moved >= moved.max(axis=1, keepdims=True) * (1 - 1 / movable.sum())
        sizes = np.maximum(REACH * 0.05 ** rng.random((count, 1)), domain.cells(z))
        steps = np.vstack([line, moved * sizes * rng.normal(size=moved.shape)])
        return domain.decode(domain.clip(z + steps))
