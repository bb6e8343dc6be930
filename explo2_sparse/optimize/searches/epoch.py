"""One run of the trust region, from a starting point until it has converged."""

import math

import numpy as np

from ..models.surrogate import Surrogate
from ..models.values import sound
from .accidents import Accidents
from .averages import Averages
from .base import Task
from .constrained import ConstrainedDescent
from .descent import descend
from .directions import Directions
from .dither import Dither
from .radial_model import RadialModel
from .radius import Radius
from .settings import Settings
from .stall import Stall


class Epoch:
    """A round evaluates the centre, a few points on the line of its last move, a cloud at the
    distance σ√D, and a few probes much nearer. The centre then moves to the model's minimum."""

    def __init__(self, task: Task, settings: Settings, start: np.ndarray, horizon: int) -> None:
        """σ falls to its least over `horizon` evaluations."""
        self.task, self.settings, self.horizon = task, settings, horizon
        self.start = self.centre = start
        self.radius = Radius(settings, task.dimension)
        self.stall = Stall(settings, task.dimension)
        self.accidents, self.first = Accidents(), task.spent
        self.model = RadialModel(task, settings, start)
        self.surrogate: Surrogate | None = None
        self._constrained, self._edge = ConstrainedDescent(task), start
        self.averages = Averages(task)
        self.members: list[int] = []
        """The evaluations that belong to this epoch, as indices in the history."""
        self.bests: list[float] = []
        """The least value after each round."""
        self.sounded = False
        """Whether the size of its ripples has been looked for."""
        self._sigmas: list[float] = []
        self.dither = Dither(task)
        self._trail, self._departure, self._reach = [start], start, 0.0
        recalled = min(task.dimension, self.model.n_sample)
        self.directions = Directions(task.dimension, recalled, task.rng)

    @property
    def left(self) -> int:
        """Evaluations until its horizon."""
        return self.first + self.horizon - self.task.spent

    def best(self) -> tuple[int, float]:
        """The index in the history of its best point, and its value; ∞ if that is infeasible."""
        history = self.task.history
        best = history.best_of(np.array(self.members))
        return best, math.inf if history.violations[best] else float(history.ys[best])

    def record(self, index: int, sigma: float) -> None:
        """An evaluation that was proposed at this σ."""
        self.members.append(index)
        self._sigmas.append(sigma)

    def adopt(self, index: int) -> None:
        """Move to a better point that another search has found."""
        self.record(index, 0.0)
        self.centre = self._departure = self.task.point(index)
        self._trail, self._reach = [self.centre], 0.0
        self.model.expire()

    def key_points(self, size: int) -> np.ndarray:
        """The centre, and guesses at a better one, for a round of this size."""
        centre, points, settings = self.centre, [self.centre], self.settings
        if len(self._trail) > 1 and self.task.n_constraints:
            last = self.task.budget - self.task.spent <= size
            shares = settings.ventures[: size - 4 if last else max(1, size // 12)]
            ventures = [centre + share * (self._edge - centre) for share in shares]
            return np.clip([centre, *ventures, (centre + self._departure) / 2], -0.5, 0.5)
        if len(self._trail) > 1:
            step = centre - self._departure
            shares = settings.line[: max(2, size // 16)]
            points += [self._departure + share * step for share in shares]
            if len(self._trail) > 3:
                points.append(centre + (centre - self._trail[-4]) / 2)
            points += list(self._further_steps(size))
        # The model could not tell a point from the centre if it lies deep inside the cloud.
        offsets = np.linalg.norm(self.model.shape.from_cube(np.array(points) - centre), axis=1)
        telling = offsets >= settings.blurred * self.radius.length * min(self.radius.roughness, 1)
        telling[0] = True
        return np.clip(points, -0.5, 0.5)[telling]

    def _further_steps(self, size: int) -> np.ndarray:
        """A large round has few after it, so it tries many steps at once: longer and shorter ones,
        and mixtures with the last two. They take the points that the slopes can spare."""
        task, step, left = (
            self.task,
            self.centre - self._departure,
            self.task.budget - self.task.spent,
        )
        count = left * 3 // 4 if left <= size else min(size // 6, (size - task.dimension) // 2)
        if not self.settings.is_large(size) or count < 3:
            return np.empty((0, task.dimension))
        line = self._departure + np.geomspace(0.3, 4, count // 3)[:, None] * step
        moves = np.vstack([step, np.diff(self._trail[:-1], axis=0)])
        moves *= np.linalg.norm(step) / (np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300)
        mixes = task.rng.normal(0, 0.35, (count - len(line) if len(moves) > 1 else 0, len(moves)))
        return np.vstack([line, self.centre + mixes @ moves])

    def probes(self, size: int) -> int:
        return max(self.settings.least_probes, min(size // 7, 4 + size // 50))

    def replicate(self) -> np.ndarray:
        """A point, if the objective is rough, as near to the centre as probes will ever be."""
        return self._twins(int(self.radius.roughness > 0.5 and self.radius.needs_replicate))

    def _twins(self, count: int) -> np.ndarray:
        return self._jittered(np.full(count, self.settings.probe * self.settings.last_sigma))

    def _jittered(self, sigmas: np.ndarray) -> np.ndarray:
        """A point around the centre for each σ. Only continuous variables move."""
        steps = sigmas[:, None] * self.task.rng.normal(size=(len(sigmas), self.task.dimension))
        return np.clip(self.centre + steps * (self.task.box.cells == 0), -0.5, 0.5)

    def cloud(self, count: int, probes: int = 0) -> np.ndarray:
        """`count` points around the centre, of which the first `probes` are near it."""
        dimension, shape, blocks = self.task.dimension, self.model.shape, []

        def realised(directions: np.ndarray) -> np.ndarray:
            return shape.from_cube(self.place(directions) - self.centre) / self.radius.length

        for block, done in enumerate(range(0, count, dimension)):
            if block and block % 2 == 0:  # both sides of every axis have been taken
                self.directions.rotate()
            blocks.append(self.directions.take(min(dimension, count - done), realised))
        directions = np.vstack(blocks)
        if dimension < 3:  # too few directions to tell points apart
            directions *= self.task.rng.uniform(0.5, 1.5, (count, 1))
        directions[:probes] *= self.settings.probe
        return self.dither(self.place(directions), self.centre, probes)

    def place(self, directions: np.ndarray) -> np.ndarray:
        return np.clip(
            self.centre + self.model.shape.to_cube(self.radius.length * directions), -0.5, 0.5
        )

    def _comparable(self, cloud: np.ndarray, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their values. Steps of the lattice say nothing of σ, so they are left out if possible."""
        task, whole = self.task, self.task.box.cells > 0
        groups = [part[sound(task.history.ys[part])] for part in (cloud, probes)]
        if whole.any():
            centre = task.box.snap(self.centre[None, :])[0, whole]
            unmoved = [part[(task.points(part)[:, whole] == centre).all(axis=1)] for part in groups]
            groups = unmoved if min(map(len, unmoved)) >= 2 else groups
        return task.history.ys[groups[0]], task.history.ys[groups[1]]

    def advance(
        self, cloud: np.ndarray, probes: np.ndarray, replicate: np.ndarray, spent: int, pending: int
    ) -> bool:
        """Learn from a round of `spent` evaluations, and move. False if there is no way to go.

        `cloud`, `probes` and `replicate` (with the centre) index those that have been told.
        """
        task, members, ys = self.task, np.array(self.members), self.task.history.ys
        best, least = self.best()
        self.bests.append(least)
        if not np.isfinite(ys[best]) or (ys[members] == least).all():
            return False
        settings, radius, accidents = self.settings, self.radius, self.accidents
        rate = min(settings.pace / self.horizon, settings.pace_a_variable / task.dimension)
        pace = min(spent * rate, settings.most_pace)
        if accidents.observe(ys, members, max(spent, 8), np.union1d(replicate, probes)):
            self.model.expire()
        cloud, probes, replicate = map(accidents.without, (cloud, probes, replicate))
        around, near = self._comparable(cloud, probes)
        radius.observe(around, near, ys[replicate], pace)
        self.stall.observe(least, around, spent, radius)
        if radius.noisy:
            self.model.expect_noise()
        self.averages.observe(replicate, near, radius)

        # Points from a much wider cloud tell of the objective's large-scale form only.
        widest = settings.eligible * max(spent / settings.usual_round // 1, 1) * radius.sigma
        eligible = np.array(self._sigmas) <= widest
        eligible[-2 * spent :] = eligible[members == best] = True
        self.surrogate = self.model.fit(
            self.centre,
            radius.length,
            radius.roughness,
            accidents.without(np.unique(members[eligible])),
            best,
        )
        length = self._move(self.surrogate, spent)

        # Values that come late slow every later round, so the run must settle sooner.
        progress = (task.spent - self.first) / max(self.horizon - 6 * pending, self.horizon / 2)
        radius.adapt(pace, progress, length)
        return True

    def _move(self, model: Surrogate, spent: int) -> float:
        """Descend from the best place so far. Returns the length of the step."""
        task, shape, members = self.task, self.model.shape, self.model.members
        usual = self.radius.sigma * math.sqrt(spent)
        step = self.centre - self._departure
        if self.radius.noisy:  # a line search then means little
            self._reach = usual
        elif not self._reach:  # a large round that has all the slopes can trust them further
            self._reach = usual * (1 + (spent >= task.dimension and self.settings.is_large(spent)))
        else:
            # The model now knows how far along the last step the minimum really lay.
            shares = np.linspace(0, 2.5, 26)
            line = np.clip(self._departure + shares[:, None] * step, -0.5, 0.5)
            share = shares[np.argmin(self._constrained.merits(model, shape.locate(line)))]
            if share < 0.7:
                self._reach = shape.length(step) * max(share, 0.25) ** 0.7
            elif share > 0.9:
                self._reach = shape.length(step) * self.settings.growth
        least, stride = self.settings.least_reach * usual, self.settings.stride
        self._reach = min(max(self._reach, least), math.sqrt(task.dimension) / 2)

        fitted = np.where(sound(task.history.ys[members]), model.fitted, np.inf)
        options = np.vstack([task.points(members[[np.argmin(fitted)]]), self.centre])
        options = options[int(self.radius.noisy) :]  # under noise the best point was lucky
        if task.n_constraints:  # the least value is seldom feasible
            options = self.centre - np.array([[0], [0.5]]) * step
        merits = self._constrained.merits(model, shape.locate(task.box.snap(options)))
        self._departure = task.polytope.relaxed(options[np.argmin(merits)])
        if task.constrained:
            wide, narrow = self.settings.margins
            margin = wide * (narrow / wide) ** min((task.spent - self.first) / self.horizon, 1)
            limits = self._reach, margin * self.radius.sigma
            goal, self._edge = self._constrained.step(model, shape, self._departure, *limits)
            self.model.guide = self._constrained.lagrangian(model)
        else:
            goal = descend(model, shape, self._departure, self._reach)
        last = task.budget - task.spent <= spent or task.constrained
        short = stride * goal + (1 - stride) * self._departure
        self.centre = np.where(last | (np.abs(goal) == 0.5), goal, short)
        self._trail = [*self._trail[-3:], self.centre]
        return shape.length(self.centre - self._departure)
