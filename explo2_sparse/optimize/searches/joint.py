"""A search over choices and numbers together, by the gain that one model expects."""

import math
from collections import Counter

import numpy as np
from scipy import special

from .. import tuning
from ..models.mixed import Factor, Kernel, MixedModel, Sites
from ..problem.task import Task

OPENING = 16
"""Points that are spread out before the model is asked: fewer show no scales."""
CHANGES = 4
"""Steps from the best point to a proposal. One learns too little, and many lose what was good."""
CANDIDATES = 32
"""Of each kind, for a step."""
MOST_SAMPLE = 400
"""The points nearest the best that the model rests on. Its time grows with their cube."""
REFIT = 0.15
"""The scales are fitted again when this share of the sample is new."""
NEAR = 0.02
FAVOUR = 1


class JointSearch:
    """A proposal climbs from the best point. Each step changes one choice, or moves the numbers, or
    does both. All points are the user's, and no step leaves the domain."""

    def __init__(self, task: Task) -> None:
        self._task, box = task, task.domain.box
        self._numeric = ~task.domain.categorical
        self._columns = box.free[task.domain.categorical]
        self._levels = box.high[self._columns].astype(int) + 1
        self._decks: list[list[int]] = [[] for _ in self._levels]
        self._seen: set[bytes] = set()
        self._factor: Factor | None = None
        self._members, self._known, self._due = np.empty(0, np.intp), 0, 0.0
        self._efforts = Counter[bytes]()
        """By branch: its evaluations, and the climbs from it while it lay behind."""
        self.leaders: dict[bytes, int] = {}
        """The best point of each branch in the sample, best first."""
        self._origin, self._ahead = 0, set[bytes]()
        """Where the present climb began, and the branches that it keeps out of."""
        self._stock = box.centre
        """Each variable's value at the best point where it is on."""

    def propose(self, count: int, pending: np.ndarray) -> np.ndarray:
        history = self._task.history
        self._seen.update(self._keys(np.vstack([history.xs[self._known :], pending])))
        self._update()
        points, factor, waiting = [], self._factor, pending[-MOST_SAMPLE:]
        for _ in range(count):
            if self._factor is None or factor is None or len(self._seen) < self._opening:
                point = self._scattered()
            else:
                full = len(factor.sites) > len(self._members) + MOST_SAMPLE
                factor = (self._factor if full else factor).extended(self._sites(waiting))
                model = MixedModel(factor, history.values[self._members], history.cs[self._members])
                point, waiting = self._climb(model), waiting[:0]
            points.append(point)
            waiting = np.vstack([waiting, point])
            self._seen.update(self._keys(point[None, :]))
        return np.array(points)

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
        steps = rng.normal(0, np.maximum(OPEN_SIGMA, domain.cells(domain.start)))
        z = np.where(self._numeric, domain.clip(domain.start + steps), domain.encode(x[None, :]))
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
        centre = self._sites(history.xs[[best]])
        kernel = self._factor.kernel if self._factor else Kernel.usual(centre)
        sites = self._sites(history.xs)
        distances = np.add(*kernel.distances(sites, centre))[:, 0]
        distances[best] = -1
        near = (np.abs(sites.numbers - centre.numbers) < NEAR).all(axis=1)
        near &= (sites.choices == centre.choices).all(axis=1)
        members = np.argsort(distances, kind="stable")
        # A section that converges leaves a cluster, whose tiny differences would set the warp.
        thinned = np.cumsum(near[members]) % math.ceil(near.sum() / OPENING) == 1 % math.ceil(near.sum() / OPENING)
        members = members[thinned | ~near[members]]
        self._members = members = members[: task.n_sample or MOST_SAMPLE]
        sites = self._sites(history.xs[members])
        model = MixedModel(Factor(kernel, sites), history.values[members], history.cs[members])
        self._factor = Factor(kernel.fitted(sites, model.targets[:, 0]), sites)
        self._due = task.spent + REFIT * len(members)

    def _climb(self, model: MixedModel) -> np.ndarray:
        history, box = self._task.history, self._task.domain.box
        branches = list(self.leaders)
        efforts = [self._efforts[branch] for branch in branches]
        rank = int(np.argmin(np.add(efforts,GRACE*box.active(history.xs[[history.best]])[0, box.free].sum()) * np.arange(1, len(branches) + 1) ** FAVOUR))
        self._origin, self._ahead = self.leaders[branches[rank]], set(branches[:rank])
        self._efforts[branches[rank]] += rank > 0
        x, merit = history.xs[self._origin], -np.inf
        for _ in range(CHANGES):
            changed, moved = self._changed(x), self._moved(model, x)
            if not len(xs := np.vstack([changed, moved])):
                break
            merits = self._merits(model, xs)
            if len(changed) and len(moved):
                own = (part.argmax() for part in np.split(merits, [len(changed)]))
                both = box.rounded(np.where(box.categorical, changed[[next(own)]], moved[next(own)]))
                xs, merits = np.vstack([xs, both]), np.append(merits, self._merits(model, both))
            if merits.max() > merit or merit == -np.inf:  # among known points it wanders on
                x, merit = xs[merits.argmax()], merits.max()
        return x

    def _merits(self, model: MixedModel, xs: np.ndarray) -> np.ndarray:
        marks = zip(self._keys(xs), self._branches(xs), strict=True)
        known = [key in self._seen or branch in self._ahead for key, branch in marks]
        return np.where(known, -np.inf, self._gains(model, xs)[0])

    def _gains(self, model: MixedModel, xs: np.ndarray) -> tuple[np.ndarray, ...]:
        """`log_gain`, over the best value. Until a point is feasible, only the constraints count."""
        history, limits = self._task.history, np.zeros(model.targets.shape[1])
        limits[0] = model.targets[np.argmax(self._members == self._origin), 0]
        means, deviations = model(self._sites(xs))
        terms = log_gain(means, BOOST*deviations, limits)
        terms[2] *= BOOST
        terms[:, :, 0] *= history.cs[self._origin].max(initial=0) <= 0
        return terms[0].sum(axis=1), *terms[1:]

    def _changed(self, x: np.ndarray) -> np.ndarray:
        """Points that differ in one choice."""
        box, rng = self._task.domain.box, self._task.rng
        on = box.active(x[None, :])[0]
        others = (self._levels - 1) * on[self._columns]
        picks = rng.choice(others.sum(), min(others.sum(), CANDIDATES), replace=False)
        which = np.searchsorted(ends := others.cumsum(), picks, "right")
        xs, columns = np.tile(np.where(on, x, self._stock), (len(picks), 1)), self._columns[which]
        xs[range(len(xs)), columns] = (x[columns] + ends[which] - picks) % self._levels[which]
        return box.rounded(xs)

    def _moved(self, model: MixedModel, x: np.ndarray) -> np.ndarray:
        """Points up the gradient of the gain, and others at which a few numbers move at random."""
        domain, rng = self._task.domain, self._task.rng
        on = domain.box.active(x[None, :])[0]
        if not (movable := on[domain.box.free] & self._numeric).any():
            return np.empty((0, len(x)))
        z = domain.encode(np.where(on, x, self._stock)[None, :])[0]
        _, (by_mean,), (by_deviation,) = self._gains(model, x[None, :])
        means, deviations = model.gradients(self._sites(x[None, :]))
        way, scales = np.zeros(len(z)), model.factor.kernel.scales[0]
        way[self._numeric] = (by_mean @ means + by_deviation @ deviations) / scales**2
        way *= movable & domain.movable(z, -way)
        lengths = tuning.WIDE_SIGMA * 0.5 ** np.arange(CANDIDATES // 4)
        line = np.outer(lengths, way / (np.abs(way).max() or 1))

        lots = rng.random((CANDIDATES - len(line), len(z))) * movable
        few = movable & (lots >= lots.max(axis=1, keepdims=True) * (1 - 1 / movable.sum()))
        sigmas = np.maximum(rng.choice(lengths[: len(line) * 2 // 3], (len(few), 1)), domain.cells(z))
        return domain.decode(domain.clip(z + np.vstack([line, few * rng.normal(0, sigmas)])))


OPEN_SIGMA = 0.4
GRACE=2
BOOST=2


def log_gain(means: np.ndarray, deviations: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For normal outputs, the logarithms of how far the first is expected to fall below its limit,
    and of each other's chance to do so; then their derivatives by the means and the deviations."""
    u = np.clip((limits - means) / deviations, -1e4, 30)
    logs = special.log_ndtr(u)
    ratios = math.sqrt(2 / math.pi) / special.erfcx(-u / math.sqrt(2))  # φ/Φ
    terms = np.array([logs, -ratios / deviations, -ratios * u / deviations])
    gains = deviations[:, 0] * (u[:, 0] + ratios[:, 0])  # given that it falls below
    terms[:, :, 0] = logs[:, 0] + np.log(gains), -1 / gains, ratios[:, 0] / gains
    return terms
