"""The default strategy with one part switched off or replaced, for the ablation."""

from collections.abc import Callable
from unittest.mock import patch

import numpy as np

from explo2_sparse import GrowingSet
from explo2_sparse.optimize.models import surrogate
from explo2_sparse.optimize.searches import STRATEGIES
from explo2_sparse.optimize.searches.accidents import Accidents
from explo2_sparse.optimize.searches.directions import Directions
from explo2_sparse.optimize.searches.epoch import Epoch
from explo2_sparse.optimize.searches.settings import Settings
from explo2_sparse.optimize.searches.trust_region import TrustRegion, TrustRegionSearch
from explo2_sparse.optimize.searches.wide import WideEpoch


def _drawn(self: Directions, count: int, realised: Callable) -> np.ndarray:
    directions = self._rng.normal(size=(count, self._dimension))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _drawn_by_gain(self: Directions, count: int, realised: Callable) -> np.ndarray:
    steps = realised(pool := _drawn(self, 8 * count, realised))
    picks = self._recent.set.select(steps, count, exact=False)
    self._recent.extend(steps[picks])
    return pool[picks]


def _either_side(self: Directions, count: int, realised: Callable) -> np.ndarray:
    return self._axes(count) * self._rng.choice([-1, 1], (count, 1))


def _regions(self: WideEpoch, count: int) -> None:
    """The best point so far, and those among the next 30 that gain most magnitude over it."""
    members = np.array(self.members)
    good = self.task.points(members[np.argsort(self.task.history.ys[members])[:31]])
    picks = GrowingSet(good[:1], 1 / self.radius.length).select(good[1:], self.settings.elite - 1)
    self._elite = good[np.append(0, np.sort(picks) + 1)]


class _WithoutProbes(Epoch):
    def probes(self, size: int) -> int:
        return 0


def _with(epoch: type[Epoch] = Epoch, **settings: object) -> object:
    return patch.dict(STRATEGIES, auto=TrustRegion(Settings(**settings), epoch))


SWITCHES = {
    "drawn": patch.object(Directions, "take", _drawn),
    "drawn-by-gain": patch.object(Directions, "take", _drawn_by_gain),
    "either-side": patch.object(Directions, "take", _either_side),
    "no-probes": _with(_WithoutProbes, steering=0.0, least_radius=0.0),
    "no-replicate": patch.object(
        Epoch, "replicate", lambda self: np.empty((0, self.task.dimension))
    ),
    "no-line": patch.object(Epoch, "key_points", lambda self, size: self.centre[None, :]),
    "no-damping": _with(stride=1.0),
    "no-shape": _with(shape_rate=0.0),
    "no-scales": patch.object(surrogate, "curvatures", lambda *_: None),
    "no-warp": patch.object(surrogate, "warped", lambda excess: (excess[:, None], np.zeros(1))),
    "no-accidents": patch.object(Accidents, "observe", lambda *_: False),
    "no-wide": _with(latest_stall=0.0, latest_chaos=0.0),
    "no-wide-gain": _with(wide_gain=0.0),
    "fixed-share": patch.object(WideEpoch, "_moved", lambda self: self.settings.moved),
    "heedless": _with(plateau=(0.0, np.inf)),  # every sign starts a trial, whatever the rays show
    "no-inheritance": _with(inherited=0.0),
    "regions": patch.object(WideEpoch, "_choose_elite", _regions),
    "around-four": _with(inherited=1.0, elite=4),
    "no-crease": _with(crease_radius=Settings.least_radius),
    "no-sounding": _with(fruitless=1.0, rugged=np.inf),
    "no-restarts": patch.object(TrustRegionSearch, "_converged", lambda *_: False),
}
"""Each is a context in which to run."""
