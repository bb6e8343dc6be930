"""A search that stays wide, for objectives whose slopes nearby lead nowhere.

Kinks, plateaus and shallow basins stall a trust region. Averaged over a wide cloud they vanish,
and what is left can be descended.
"""

import math

import numpy as np

from ...magnitude.sets.growing import GrowingSet
from .. import tuning
from ..models.ranks import RankModel, normal_scores
from ..models.values import filled
from ..problem.task import Task
from .base import Batch, Report, Role, Standing, Status

_MOST_NUMBERS = 2**23  # in the candidates of a round


class WideSearch:
    """A round evaluates the centre, and the best of many random candidates, by a model of the ranks
    and by magnitude gain. The centre then steps down the model and towards the best points."""

    quorum = tuning.QUORUM

    def __init__(
        self, task: Task, start: np.ndarray, span: float, end: int, rival: Standing
    ) -> None:
        """It works in a cube of the side `span`, and σ falls until the run has `end` values."""
        self.token, self.members = object(), np.empty(0, np.intp)
        self._task, self._centre, self._span, self._rival = task, start, span, rival
        self._first, self._end, self._credit = task.spent, end, tuning.WIDE_LAG * rival.gain
        self._elite, self._centres = start[None, :], np.empty(0, np.intp)
        self._model: RankModel | None = None
        self._known: GrowingSet
        self._turns: list[int] = []

    @property
    def _fall(self) -> float:
        """Of σ, which ends at a trust region's first."""
        progress = min((self._task.spent - self._first) / (self._end - self._first), 1)
        return (tuning.FIRST_SIGMA / tuning.WIDE_SIGMA) ** progress

    @property
    def _sigma(self) -> float:
        return self._span * tuning.WIDE_SIGMA * self._fall

    def propose(self, size: int) -> Batch:
        if self._model is None:  # half a round is enough for a first verdict
            return {Role.CLOUD: self._candidates(tuning.USUAL_ROUND // 2)}
        most = max(size, _MOST_NUMBERS // self._task.dimension)
        points = self._candidates(min(tuning.CANDIDATES * size, most))
        scores = self._model(points)
        scores -= tuning.EXPLORATION * scores.std() * normal_scores(self._known.gain(points))
        return {
            Role.CENTRE: self._centre[None, :],
            Role.CLOUD: points[np.argsort(scores)[: size - 1]],
        }

    def _candidates(self, count: int) -> np.ndarray:
        """Each variable is the centre's or that of one of the best points. A few then move: fewer
        as σ falls, so that their steps shrink only as √σ, and can still leave a basin."""
        rng, domain = self._task.rng, self._task.domain
        parents = self._elite[rng.choice(len(self._elite), count, p=self._shares)]
        points = np.where(rng.integers(2, size=parents.shape, dtype=bool), parents, self._centre)
        moved = min(tuning.MOVED / len(domain), tuning.MOST_MOVED) * self._fall
        if self._model is None:
            moved = max(moved, tuning.TRIAL_SHARE)
        places = rng.choice(points.size, round(moved * points.size), replace=False, shuffle=False)
        points.flat[places] += rng.normal(0, self._sigma / math.sqrt(moved), len(places))
        points = np.clip(points, *domain.cube(self._centre, self._span))
        return domain.perturb(points, self._centre, 0, rng, self._turns)

    @property
    def _shares(self) -> np.ndarray:
        shares = np.log((tuning.ELITE + 0.5) / np.arange(1, len(self._elite) + 1))
        return shares / shares.sum()

    def _fit(self) -> RankModel:
        """Infeasible points rank behind the others, by their violations."""
        task, history = self._task, self._task.history
        sample = np.arange(task.spent)[-tuning.SAMPLE :]
        ranks = normal_scores(filled(history.values[sample], sample))
        broken = np.nan_to_num(history.violations[sample], posinf=0)
        ranks = np.where(broken > 0, len(sample) + normal_scores(broken), ranks)
        points, length = task.points(sample), self._sigma * math.sqrt(2 * task.dimension)
        self._model = RankModel.fitted(points, ranks, length)
        self._known = GrowingSet(
            (points / self._span).round(6) * self._span, 1 / length, solver="dense"
        )
        return self._model

    def observe(self, report: Report) -> Status:
        task, domain = self._task, self._task.domain
        self.members = np.append(self.members, report.new)
        # Past centres would pull it back: in high dimension they beat any point of a cloud.
        self._centres = np.append(self._centres, report.of(Role.CENTRE))
        latest = self.members[-max(len(report.new), tuning.USUAL_ROUND) :]
        cloud = task.history.ranked(latest[~np.isin(latest, self._centres)])
        if task.spent >= self._end or not self._earns(cloud):
            return Status.DONE
        self._elite = task.points(cloud[: tuning.ELITE])
        slope = self._fit().gradient(self._centre)
        slope *= domain.movable(self._centre, slope)
        reach = tuning.WIDE_STEP * self._sigma * math.sqrt(len(report.new))
        centre = domain.clip(self._centre - reach * slope / (np.linalg.norm(slope) or 1))
        self._centre = domain.relaxed((centre + self._shares @ self._elite) / 2)
        return Status.GOING

    def _earns(self, cloud: np.ndarray) -> bool:
        """Whether it has earned another round: by a gain, or by a low cloud with a best point that
        catches up. Once two points of a later cloud beat the rival, it has its whole time."""
        history, rival = self._task.history, self._rival
        if len(lags := history.scores(cloud) / 4 - rival.best) < 2:
            return False
        if lags[1] < 0 and self._model is not None:
            self._credit = math.inf
        credit, self._credit = self._credit, tuning.WIDE_FALL * self._credit
        lag = history.scores(self.members).min() / 4 - rival.best
        low = lags[(len(lags) - 1) // 2] <= rival.height
        return credit == math.inf or bool(lag < -rival.gain or (low and lag <= credit))
