"""The default strategy with one rule switched off or replaced, for the ablation."""

from collections.abc import Callable
from unittest.mock import patch

import numpy as np

from explo2_sparse.optimize import tuning
from explo2_sparse.optimize.models import radial
from explo2_sparse.optimize.models.outliers import Outliers
from explo2_sparse.optimize.scheduler import Scheduler
from explo2_sparse.optimize.searches import trust_region
from explo2_sparse.optimize.searches.base import Batch, Role, Status
from explo2_sparse.optimize.searches.directions import Directions
from explo2_sparse.optimize.searches.progress import Progress
from explo2_sparse.optimize.searches.radius import Radius
from explo2_sparse.optimize.searches.trust_region import TrustRegion

_propose, _status = TrustRegion.propose, Progress.status


def _drawn(self: Directions, count: int, realised: Callable) -> np.ndarray:
    directions = self._rng.normal(size=(count, self._dimension))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _either_side(self: Directions, count: int, realised: Callable) -> np.ndarray:
    return self._axes(count) * self._rng.choice([-1, 1], (count, 1))


def _without_replicate(self: TrustRegion, size: int) -> Batch:
    batch = _propose(self, size)
    if len(batch.pop(Role.REPLICATE)):
        batch[Role.CLOUD] = np.vstack([batch[Role.CLOUD], self.spare(1)])
    return batch


def _never_rugged(self: Progress, horizon: int, *, noisy: bool) -> Status:
    return _status(self, horizon, noisy=True)


PLAIN = {
    **dict.fromkeys(["MOST_GROWTH", "PACE_A_VARIABLE", "BOWL"], np.inf),
    **dict.fromkeys(["LEAST_RADIUS", "LEAST_REACH", "KINK", "SHAPE_CAUTION", "TRIAL_SHARE"], 0),
    **dict.fromkeys(["BLUR", "ROUGH_NUGGET", "SHAPE_RATE", "SUSPECT", "EXPLORATION"], 1),
    **dict.fromkeys(["WIDE_STEP", "WIDE_RIDGE", "WIDE_LAG", "MOST_MOVED"], 1),
    **{"HOLD": 2, "GROWTH": 2, "WIDE_FALL": 1 / 2},
}
"""Tuned numbers, each with the value at which the code could do without it."""

SWITCHES = {name: patch.object(tuning, name, value) for name, value in PLAIN.items()} | {
    "drawn": patch.object(Directions, "_sides", _drawn),
    "either-side": patch.object(Directions, "_sides", _either_side),
    "no-steering": patch.object(Radius, "observe", lambda *_: None),
    "no-replicate": patch.object(TrustRegion, "propose", _without_replicate),
    "no-guesses": patch.object(TrustRegion, "_guesses", lambda self, _: self.centre[None][:0]),
    "no-shape": patch.multiple(tuning, SHAPE_RATE=0.0),
    "no-scales": patch.object(radial, "curvatures", lambda *_: None),
    "no-warp": patch.object(radial, "warped", lambda excess: (excess[:, None], np.zeros(1))),
    "no-outliers": patch.object(Outliers, "observe", lambda *_: False),
    "no-narrowing": patch.object(Progress, "status", _never_rugged),
    "no-chaos": patch.object(trust_region, "_is_calm", lambda *_: False),
    "no-polish": patch.multiple(tuning, CYCLES=np.inf),
    "no-wide": patch.object(Scheduler, "_widen", lambda *_: None),
    "no-restarts": patch.object(Progress, "has_converged", lambda *_, **__: False),
}
"""Each is a context in which to run."""
