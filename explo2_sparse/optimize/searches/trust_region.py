"""A trust region on the radial model, from a starting point until it has converged."""

import math

import numpy as np

from .. import tuning
from ..models.local import LocalFit
from ..models.outliers import Outliers
from ..models.radial import RadialModel
from ..models.shape import Shape
from ..models.values import sound
from ..problem.task import Task
from .averages import Averages
from .base import Batch, Report, Role, Status
from .descent import descend
from .directions import Directions
from .progress import Progress
from .radius import Radius
from .sqp import ConstrainedStep


def _is_calm(witnesses: np.ndarray, probes: np.ndarray) -> bool:
    """Whether they differ far less than the probes do under noise, and yet lie on no plateau."""
    if len(witnesses) < tuning.PATIENCE or not len(probes) or not np.isfinite(witnesses).all():
        return False
    return bool(0 < np.ptp(witnesses / 2) < tuning.PROBE**2 * np.ptp(probes / 2))


class TrustRegion:
    """A round evaluates the centre, a few points on the line of its last step, a cloud at the
    distance σ√D, and a few probes much nearer. The centre then steps to the model's minimum."""

    quorum = tuning.QUORUM

    def __init__(self, task: Task, start: np.ndarray, radius: Radius) -> None:
        self.token = object()
        self._task, self.radius, self.start = task, radius, task.domain.relaxed(start)
        self.centre = self._departure = self.start
        self.fit, self._outliers = LocalFit(task, self.start), Outliers()
        self.progress, self.averages = Progress(task.dimension), Averages(task)
        self._directions = Directions(
            task.dimension, min(task.dimension, self.fit.n_sample), task.rng
        )
        self._constrained = ConstrainedStep(task)
        self.members, self._sigmas = np.empty(0, np.intp), np.empty(0)
        """Its evaluations, and the σ at which each came."""
        self._trail = [self.start]
        self._reach: float | None = 0.0
        """The limit on the next step: 0 for the usual one, and None if the last step is to tell."""
        self._turns: list[int] = []
        self._first, self._widest = task.spent, radius.widest
        self._record, self._unbeaten = -1, 0
        self._chaos_until = tuning.EARLY * task.budget * (radius.widest >= tuning.FIRST_SIGMA)
        """It looks once, if it is wide and there is time to begin again."""

    @property
    def best(self) -> int:
        return int(self._task.history.ranked(self.members)[0])

    @property
    def least(self) -> float:
        """Its best value; ∞ if that is infeasible."""
        return float(self._task.history.scores(self.members).min())

    def move_to(self, index: int) -> None:
        """A better point that another search has found."""
        self.members, self._sigmas = np.append(self.members, index), np.append(self._sigmas, 0)
        self.centre = self._departure = self._task.point(index)
        self._trail, self._reach = [self.centre], 0.0
        self.fit.expire()

    def linearisation(self) -> tuple[int, Shape, np.ndarray]:
        """The sound evaluation nearest to the centre, and the constraints' slopes there."""
        fit, task = self.fit, self._task
        assert fit.model is not None
        index = int(fit.members[fit.nearest(self.centre)])
        jacobian = fit.model.values_and_jacobian(fit.shape.locate(task.point(index)))[1]
        return index, fit.shape, jacobian[1:] * fit.units[:, None]

    @property
    def _horizon(self) -> int:
        """The evaluations over which σ falls: all it can have, unless that allows a restart."""
        whole = max(len(self.members) + self._task.left, 1)
        usual = max(tuning.HORIZON * (self._task.dimension + tuning.PATIENCE), 2 * self._first)
        return usual if whole > 2 * usual else whole

    def propose(self, size: int) -> Batch:
        task, centre, radius = self._task, self.centre[None, :], self.radius
        twin = self._beside(self.centre, radius.nearest, int(radius.roughness > tuning.SUSPECT))
        steps, witnesses = task.domain.clip(self._guesses(size)), centre[:0]
        if radius.noisy and task.spent < self._chaos_until:
            witnesses = self._beside(self.start, tuning.PROBE**2 * radius.nearest, tuning.PATIENCE)
            steps, self._chaos_until = centre[:0], 0
        count = size - 1 - len(twin) - len(witnesses) - len(steps)
        probes = min(tuning.PATIENCE + size // tuning.USUAL_ROUND, count // 2)
        near, cloud = np.split(self.spare(count, probes), [probes])
        return dict(zip(Role, (centre, twin, witnesses, steps, near, cloud), strict=True))

    def _beside(self, point: np.ndarray, sigma: float, count: int) -> np.ndarray:
        domain, jitter = self._task.domain, self._task.rng.normal(0, sigma, (count, len(point)))
        return domain.clip(point + self.fit.shape.to_domain(jitter) * ~domain.whole)

    def _guesses(self, size: int) -> np.ndarray:
        """At a better centre: shorter and longer steps, and more of them in a large round."""
        task, centre, step = self._task, self.centre, self.centre - self._departure
        if len(self._trail) < 2:
            return np.empty((0, task.dimension))
        count = max(1, size // tuning.USUAL_ROUND)
        if task.n_constraints:  # the centre keeps a margin, and these give up most of it
            shares = 1 - 0.5 ** np.arange(2, 2 + (size // 2 if task.left <= size else count))
            return np.vstack(
                [centre + shares[:, None] * self._constrained.to_edge, centre - step / 2]
            )
        points = (
            self._departure + np.geomspace(1 / (count + 1), count + 1, 2 * count)[:, None] * step
        )
        if len(self._trail) > tuning.PATIENCE:  # where steps zigzag, their sum leads on
            points = np.vstack([points, centre + (centre - self._trail[0]) / 2])
        # The model could not tell a point from the centre if it lies deep inside the cloud.
        offsets = np.linalg.norm(self.fit.shape.from_domain(points - centre), axis=1)
        return points[offsets >= tuning.BLUR * self.radius.length * min(self.radius.roughness, 1)]

    def spare(self, count: int, probes: int = 0) -> np.ndarray:
        """`count` points around the centre, of which the first `probes` are near it."""

        def realised(directions: np.ndarray) -> np.ndarray:
            steps = self._placed(directions) - self.centre
            return self.fit.shape.from_domain(steps) / self.radius.length

        directions = self._directions.take(count, realised)
        directions[:probes] *= tuning.PROBE
        return self._on_grids(self._placed(directions), probes)

    def _placed(self, directions: np.ndarray) -> np.ndarray:
        steps = self.fit.shape.to_domain(self.radius.length * directions)
        return self._task.domain.clip(self.centre + steps)

    def _on_grids(self, points: np.ndarray, probes: int) -> np.ndarray:
        return self._task.domain.perturb(points, self.centre, probes, self._task.rng, self._turns)

    def observe(self, report: Report) -> Status:
        task, history, radius = self._task, self._task.history, self.radius
        self.members = members = np.append(self.members, report.new)
        self._sigmas = np.append(self._sigmas, np.full(len(report.new), radius.sigma))
        if not len(report.new):
            return Status.GOING
        best, least, size, values = self.best, self.least, len(report.new), history.values
        if not np.isfinite(values[best]) or (values[members] == least).all():
            return Status.DONE
        horizon = self._horizon
        pace = size * min(tuning.PACE / horizon, tuning.PACE_A_VARIABLE / task.dimension)
        pace = min(pace, tuning.PATIENCE)
        near = report.of(Role.CENTRE, Role.REPLICATE, Role.PROBE)
        if self._outliers.observe(values, members, max(size, tuning.LEAST_ROUND), np.unique(near)):
            self.fit.expire()
        twins = self._outliers.without(report.of(Role.CENTRE, Role.REPLICATE))
        cloud, probes = self._comparable(report)
        radius.observe(cloud, probes, values[twins], pace)
        self.progress.observe(least, cloud, radius.roughness, size)
        self.averages.observe(twins, probes, noisy=radius.noisy)
        if _is_calm(values[report.of(Role.WITNESS)], probes):
            return Status.CHAOTIC
        if radius.noisy:
            self.fit.expect_noise()

        # Points from a much wider cloud tell of the objective's large-scale form only.
        eligible = (
            self._sigmas <= tuning.ELIGIBLE * max(size // tuning.USUAL_ROUND, 1) * radius.sigma
        )
        eligible[-2 * size :] = eligible[members == best] = True
        chosen = self._outliers.without(np.unique(members[eligible]))
        merit = self._constrained.lagrangian
        model = self.fit.fit(self.centre, radius.length, radius.roughness, chosen, best, merit)
        # Values that come late slow every later round, so the run must settle sooner.
        share = len(members) / max(horizon - tuning.LATENESS * report.pending, horizon / 2)
        radius.adapt(pace, share, step := self._step(model, size, min(share, 1)))
        return Status.GOING if self._rescale(best, probes, step, size) else self._status(horizon)

    def _comparable(self, report: Report) -> list[np.ndarray]:
        """The values of the cloud and the probes. Steps of a grid say nothing of σ, so they are
        left out if possible."""
        task, values, whole = self._task, self._task.history.values, self._task.domain.whole
        groups = [self._outliers.without(report.of(role)) for role in (Role.CLOUD, Role.PROBE)]
        groups = [part[sound(values[part])] for part in groups]
        if whole.any():
            centre = task.domain.snap(self.centre[None, :])[0, whole]
            unmoved = [part[(task.points(part)[:, whole] == centre).all(axis=1)] for part in groups]
            groups = unmoved if min(map(len, unmoved)) >= 2 else groups
        return [values[part] for part in groups]

    def _rescale(self, best: int, probes: np.ndarray, step: float, size: int) -> bool:
        """The first σ was a guess, and may be off by any factor. Returns whether it has jumped."""
        task, radius = self._task, self.radius
        way = float(np.linalg.norm(self.centre - self.start))
        if (wider := tuning.FIRST_SIGMA * way / math.sqrt(task.dimension)) > radius.widest:
            radius.widest = radius.sigma = wider  # it has left what it took for its box
            self._reach = way / tuning.PROBE
            return True
        self._unbeaten = (self._unbeaten + size) * (best == self._record)
        self._record, opening = best, best == self.members[0]
        if radius.noisy:  # the best value was lucky
            radius.widest = max(radius.widest, self._widest)
            return False
        # Even the probes lie above the best point: around the start, or where no step leads away.
        above = len(probes) and probes.min() > task.history.values[best] and self._unbeaten
        at_rest = not radius.roughness and step < tuning.PROBE * radius.length
        at_rest &= 2 * self._unbeaten >= task.dimension  # or it has yet to see most slopes
        if not (above and (opening or at_rest) and radius.narrow(ceiling=opening)):
            return False
        if opening:
            self.centre = self._departure = self.start
        self._reach = 0.0
        return True

    def _status(self, horizon: int) -> Status:
        history, overdue = self._task.history, len(self.members) > horizon
        record = float(history.values[history.best])
        # σ must fall further where it keeps a margin from constraints, and in the best region:
        # after a polish, its cloud may be too wide to gain, though the valley goes on.
        thorough = self._task.n_constraints or self.least <= record
        narrow = tuning.LAST_SIGMA**2 if thorough else tuning.PROBE**2
        ripe = overdue or self.radius.sigma < narrow * self.radius.widest
        in_time = self._task.left >= tuning.CLOSING * tuning.HORIZON / 2 * self._task.dimension
        if ripe and in_time and self.progress.has_converged(record, overdue=overdue):
            return Status.DONE
        return self.progress.status(horizon, noisy=self.radius.noisy)

    def _step(self, model: RadialModel, size: int, progress: float) -> float:
        """Descend from the best place so far. Returns the length of the step."""
        task, shape, members = self._task, self.fit.shape, self.fit.members
        last = self.centre - self._departure
        reach, self._reach = self._next_reach(model, last, size), None
        smoothed = np.where(sound(task.history.values[members]), self.fit.smoothed, np.inf)
        options = np.vstack([task.point(members[np.argmin(smoothed)]), self.centre])
        options = options[int(self.radius.noisy) :]  # under noise the best point was lucky
        if task.n_constraints:  # the least value is seldom feasible
            options = np.array([self.centre, self.centre - last / 2])
        merits = self._constrained.merits(model(shape.locate(task.domain.snap(options))))
        self._departure = start = task.domain.relaxed(options[np.argmin(merits)])
        if task.constrained:
            fall = (tuning.LAST_MARGIN / tuning.FIRST_MARGIN) ** progress
            margin = tuning.FIRST_MARGIN * fall * self.radius.sigma
            self.centre = self._constrained.step(model, shape, start, reach, margin)
        else:
            self.centre = descend(model, shape, task.domain, start, reach)
        self._trail = [*self._trail[-tuning.PATIENCE :], self.centre]
        return shape.length(self.centre - start)

    def _next_reach(self, model: RadialModel, last: np.ndarray, size: int) -> float:
        """The limit on a step. The model now knows how far along the last the minimum lay."""
        domain, shape = self._task.domain, self.fit.shape
        usual = self.radius.sigma * math.sqrt(size)
        if self._reach is not None or self.radius.noisy:  # a line search then means little
            return self._reach or usual
        shares = np.linspace(0, 1, tuning.LEAST_ROUND)
        line = domain.clip(self._departure + shares[:, None] * last)
        share = shares[np.argmin(self._constrained.merits(model(shape.locate(line))))]
        reach = shape.length(last) * max(tuning.GROWTH * share**2, 1 / tuning.GROWTH**2)
        return min(
            max(reach, tuning.LEAST_REACH * usual), np.linalg.norm(domain.high - domain.low) / 2
        )
