"""A search over choices and numbers together, by the gain that one model expects."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import special

from .. import tuning
from ..models.mixed import Factor, Kernel, MixedModel, Sites
from ..problem.task import Task

OPENING = 16
"""Points that are spread out before the model is asked. Fewer show no scales."""
CHANGES = 4
"""Steps from a good point to a proposal. One learns too little, and many lose what was good."""
CANDIDATES = 32
"""Of each kind, for a step."""
DOUBT = 2
"""The model's deviations count so many times, since it takes its fitted scales for certain."""
MOST_SAMPLE = 400
"""The points nearest the best that the model rests on. Its time grows with their cube."""
REFIT = 0.15
"""The scales are fitted again when this share of the sample is new."""
CLUSTER = 0.02
"""Few points are kept within so much of the best, or their tiny differences would set the warp."""


class JointSearch:
    """A proposal climbs from the best point of a branch: the points that agree in all choices and
    switches. Each step changes one choice, or moves the numbers, or does both. All points are in
    the user's units."""

    def __init__(self, task: Task) -> None:
        self._task, box = task, task.domain.box
        self._numeric, self._columns = ~task.domain.categorical, box.free[task.domain.categorical]
        self._alone = self._numeric & np.isin(range(task.dimension), task.domain.unplaced)
        """The numbers that it moves. A field is left to the sections, which change it smoothly."""
        self._levels = box.high[self._columns].astype(int) + 1
        self._decks: list[list[int]] = [[] for _ in self._levels]
        self._seen: set[bytes] = set()
        self._factor: Factor | None = None
        self._members, self._known, self._due = np.empty(0, np.intp), 0, 0.0
        self.leaders: dict[bytes, int] = {}
        """The best point of each branch in the sample, best first."""
        self._efforts = Counter[bytes]()
        """By branch: its evaluations, and the climbs from it while it lay behind."""
        self._rechecks = 0
        self._stock = box.centre
        """Each variable's value at the best point where it is on."""

    def propose(self, count: int, pending: np.ndarray) -> np.ndarray:
        history, points = self._task.history, []
        self._seen.update(self._keys(np.vstack([history.xs[self._known :], pending])))
        self._update()
        factor, held, waiting = self._factor, pending[:0], pending[-MOST_SAMPLE:]
        for _ in range(count):
            if factor is None or self._factor is None or len(self._seen) < self._opening:
                point = self._scattered()
            else:
                if len(held) > MOST_SAMPLE:
                    factor, held = self._factor, held[:0]
                factor = factor.extended(self._sites(waiting))
                held, waiting = np.vstack([held, waiting]), waiting[:0]
                point = self._climbed(factor, held)
            points.append(point)
            waiting = np.vstack([waiting, point])
            self._seen.update(self._keys(point[None, :]))
        return np.reshape(points, (count, pending.shape[1]))

    def recheck(self) -> None:
        """Another search has moved the numbers. Among many of them the model cannot tell what a
        choice is worth, so the next proposals change one at the best point, and nothing else."""
        self._rechecks = min(int((self._levels - 1).sum()), tuning.LEAST_ROUND // 2)

    @property
    def _opening(self) -> int:
        return min(OPENING, self._task.budget // 3)

    def _keys(self, xs: np.ndarray) -> list[bytes]:
        """A point comes back with the rounding errors of the domain's coordinates."""
        return [z.tobytes() for z in self._task.domain.encode(xs).round(12) + 0.0]

    def _branches(self, xs: np.ndarray) -> list[bytes]:
        box = self._task.domain.box
        return [row.tobytes() for row in xs[:, box.categorical | box.switches]]

    def _sites(self, xs: np.ndarray) -> Sites:
        """To be off is one more choice."""
        domain, levels = self._task.domain, self._levels
        choices = np.where(domain.box.active(xs)[:, self._columns], xs[:, self._columns], levels)
        return Sites(domain.encode(xs)[:, self._numeric], choices + np.cumsum(levels + 1) - levels)

    def _scattered(self) -> np.ndarray:
        """Choices are dealt from shuffled decks, so that each has its turn soon."""
        domain, rng = self._task.domain, self._task.rng
        x = domain.box.centre
        for column, levels, deck in zip(self._columns, self._levels, self._decks, strict=True):
            deck += [] if deck else rng.permutation(levels).tolist()
            x[column] = deck.pop()
        steps = rng.normal(0, np.maximum(tuning.WIDE_SIGMA, domain.cells(domain.start)))
        z = np.where(
            self._numeric,
            domain.clip(domain.start + steps * self._alone),
            domain.encode(x[None, :]),
        )
        return domain.decode(z)[0]

    def _update(self) -> None:
        task, history = self._task, self._task.history
        new, self._known = np.arange(self._known, task.spent), task.spent
        self._efforts.update(self._branches(history.xs[new]))
        if not len(new) or history.best is None or 2 * task.spent < self._opening:
            return
        if self._factor is not None and task.spent < self._due:
            self._members = np.append(self._members, new)
            self._factor = self._factor.extended(self._sites(history.xs[new]))
        else:
            self._refit(history.best)
        ranked = history.ranked(self._members[np.isfinite(history.values[self._members])])
        xs, self.leaders = history.xs[ranked], {}
        for branch, index in zip(self._branches(xs), ranked.tolist(), strict=True):
            self.leaders.setdefault(branch, index)
        self._stock = xs[task.domain.box.active(xs).argmax(axis=0), np.arange(xs.shape[1])]

    def _refit(self, best: int) -> None:
        task, history = self._task, self._task.history
        sites, centre = self._sites(history.xs), self._sites(history.xs[[best]])
        kernel = self._factor.kernel if self._factor else Kernel.usual(centre)
        distances = np.add(*kernel.distances(sites, centre))[:, 0]
        distances[best] = -1
        nearest = np.argsort(distances, kind="stable")
        close = (np.abs(sites.numbers - centre.numbers) < CLUSTER).all(axis=1)
        close = (close & (sites.choices == centre.choices).all(axis=1))[nearest]
        kept = ~close | ((close.cumsum() - 1) % math.ceil(close.sum() / OPENING) == 0)
        self._members = members = nearest[kept][: task.n_sample or MOST_SAMPLE]
        values = self._model(Factor(kernel, sites := self._sites(history.xs[members]))).targets[
            :, 0
        ]
        self._factor = Factor(kernel.fitted(sites, values), sites)
        self._due = task.spent + REFIT * len(members)

    def _model(self, factor: Factor) -> MixedModel:
        history = self._task.history
        return MixedModel(factor, history.values[self._members], history.cs[self._members])

    def _climbed(self, factor: Factor, pending: np.ndarray) -> np.ndarray:
        """A branch may lie behind only since its numbers are untuned. So once the best has had a
        few evaluations a variable, the others get efforts in inverse proportion to their ranks."""
        history, box, model = self._task.history, self._task.domain.box, self._model(factor)
        branches, bests = [*self.leaders], [*self.leaders.values()]
        size = box.active(history.xs[bests[:1]])[0, box.free].sum()
        efforts = np.array([self._efforts[branch] + 2 * size for branch in branches])
        rank = int(np.argmin(efforts * np.arange(1, len(branches) + 1)))
        recheck, self._rechecks = self._rechecks > 0, self._rechecks - 1
        rank *= not recheck
        self._efforts[branches[rank]] += rank > 0
        origin, ahead = bests[rank], set(branches[:rank])

        # What pending points are expected to gain need not be gained again.
        means = model(self._sites(pending))[0][[b not in ahead for b in self._branches(pending)]]
        record = model.targets[np.argmax(self._members == origin), 0]
        record = means[:, 0].min(where=(means[:, 1:] <= 0).all(axis=1), initial=record)
        feasible = history.cs[origin].max(initial=0) <= 0

        def gains(xs: np.ndarray) -> np.ndarray:
            means, deviations = model(self._sites(xs))
            limits = np.append(record, np.zeros(means.shape[1] - 1))
            terms = log_gain(means, DOUBT * deviations, limits)
            terms[2] *= DOUBT
            terms[:, :, 0] *= feasible  # until then only the constraints count
            return terms

        def merits(xs: np.ndarray) -> np.ndarray:
            marks = zip(self._keys(xs), self._branches(xs), strict=True)
            barred = [key in self._seen or branch in ahead for key, branch in marks]
            return np.where(barred, -np.inf, gains(xs)[0].sum(axis=1))

        x, merit = history.xs[origin], -np.inf
        if recheck and len(xs := self._changed(x)) and (found := merits(xs)).max() > merit:
            return xs[found.argmax()]
        for _ in range(CHANGES):
            changed, moved = self._changed(x), self._moved(x, model, gains)
            if not len(xs := np.vstack([changed, moved])):
                break
            found = merits(xs)
            if len(changed) and len(moved):
                a, b = (part.argmax() for part in np.split(found, [len(changed)]))
                both = box.rounded(np.where(box.categorical, changed[[a]], moved[b]))
                xs, found = np.vstack([xs, both]), np.append(found, merits(both))
            if found.max() > merit or merit == -np.inf:  # among known points it wanders on
                x, merit = xs[found.argmax()], found.max()
        return x

    def _changed(self, x: np.ndarray) -> np.ndarray:
        """Points that differ in one choice."""
        box, rng = self._task.domain.box, self._task.rng
        on = box.active(x[None, :])[0]
        others = (self._levels - 1) * on[self._columns]
        picks = rng.choice(others.sum(), min(others.sum(), CANDIDATES), replace=False)
        which = np.searchsorted(ends := others.cumsum(), picks, "right")
        xs, columns = np.tile(np.where(on, x, self._stock), (len(picks), 1)), self._columns[which]
        xs[np.arange(len(xs)), columns] = (x[columns] + ends[which] - picks) % self._levels[which]
        return box.rounded(xs)

    def _moved(
        self, x: np.ndarray, model: MixedModel, gains: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Points up the gradient of the gain, and others at which a few numbers move at random."""
        domain, rng = self._task.domain, self._task.rng
        on = domain.box.active(x[None, :])[0]
        if not (movable := on[domain.box.free] & self._alone).any():
            return np.empty((0, len(x)))
        z = domain.encode(np.where(on, x, self._stock)[None, :])[0]
        _, (by_mean,), (by_deviation,) = gains(x[None, :])
        means, deviations = model.gradients(self._sites(x[None, :]))
        way, scales = np.zeros(len(z)), model.factor.kernel.scales[0]
        way[self._numeric] = (by_mean @ means + by_deviation @ deviations) / scales**2
        way *= movable & domain.movable(z, -way)
        lengths = tuning.WIDE_SIGMA * 0.5 ** np.arange(CANDIDATES // 4)
        line = np.outer(lengths, way / (np.abs(way).max() or 1))

        lots = rng.random((CANDIDATES - len(line), len(z))) * movable
        few = movable & (lots >= lots.max(axis=1, keepdims=True) * (1 - 1 / movable.sum()))
        sigmas = np.maximum(rng.choice(lengths[lengths > CLUSTER], (len(few), 1)), domain.cells(z))
        return domain.decode(domain.clip(z + np.vstack([line, few * rng.normal(0, sigmas)])))


def log_gain(means: np.ndarray, deviations: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For normal outputs, the logarithms of how far the first is expected to fall below its limit,
    and of each other's chance to do so; then their derivatives by the means and the deviations."""
    u = np.clip((limits - means) / deviations, -1e3, 1e9)
    logs = special.log_ndtr(u)
    ratios = math.sqrt(2 / math.pi) / special.erfcx(-np.minimum(u, 30) / math.sqrt(2))  # φ/Φ
    terms = np.array([logs, -ratios / deviations, -ratios * u / deviations])
    gains = deviations[:, 0] * (u[:, 0] + ratios[:, 0])  # given that it falls below
    terms[:, :, 0] = logs[:, 0] + np.log(gains), -1 / gains, ratios[:, 0] / gains
    return terms
