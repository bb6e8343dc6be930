"""What an optimization comes back as."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import OptimizeResult

from .. import checks
from ..magnitude.sets.growing import GrowingSet
from .problem.box import Box
from .problem.domain import Domain
from .problem.goal import Goal
from .problem.history import History
from .problem.separation import Separation

SUCCESS, NONE_FINITE, NONE_FEASIBLE, ALL_EQUAL, INTERRUPTED = range(5)
STOPPED_BY_CALLBACK = 99
"""Values of `status`. The last is SciPy's."""


class Result(OptimizeResult):
    """SciPy's result, with the whole history as `xs` and `ys`."""

    SCORE: ClassVar[str] = "fun"
    """The name of the one number that says how far the run has come."""

    x: np.ndarray
    fun: Any
    nfev: int
    nit: int
    success: bool
    status: int
    message: str
    xs: np.ndarray
    ys: np.ndarray
    cs: np.ndarray
    violations: np.ndarray
    feasible: bool
    maxcv: float
    recommended_x: np.ndarray
    recommended_fun: float
    seed: int
    """As `rng`, it repeats the run."""
    budget: int
    maximize: Any
    failures: dict[int, str]
    """Why evaluations failed, by their index in `xs`."""

    _domain: Domain
    _goal: Goal
    _merits: np.ndarray

    def _take(self, domain: Domain, history: History) -> None:
        """The history's best point. What is dear to work out is left until it is read."""
        self.__dict__.update(_domain=domain, _goal=history.goal, _merits=history.values)
        if (best := history.best) is None:
            x, fun = np.full(len(domain.box), np.nan), np.full(history.ys.shape[1:], np.nan)
        else:
            x, fun = history.xs[best].copy(), history.ys[best].copy()
        self.update(x=x, fun=fun if np.ndim(fun) else float(fun))

    def __missing__(self, name: str) -> Any:
        if isinstance(getattr(type(self), name, None), cached_property):
            return getattr(self, name)
        raise KeyError(name)

    def __repr__(self) -> str:
        keys = ["message", "success", *self._shown, "nfev"] + ["maxcv"] * (self.maxcv > 0)
        keys += [f"recommended_{self.SCORE}", "recommended_x"] * self.is_noisy
        if self.box.is_named:
            keys = [key[:-1] + "params" if key in ("x", "recommended_x") else key for key in keys]
        return repr(OptimizeResult({key: self[key] for key in keys}))

    @property
    def box(self) -> Box:
        return self._domain.box

    def params_of(self, xs: np.ndarray) -> Any:
        """A point such as `x` as a dict of the variables that are on, or rows such as `xs` as a
        list of those. Where no point was found, the dict is empty."""
        if np.ndim(xs) > 1:
            return [self.params_of(x) for x in xs]
        return {} if np.isnan(xs).any() else self.box.params(np.asarray(xs))

    @cached_property
    def params(self) -> Any:
        """`x` as a dict."""
        return self.params_of(self.x)

    @cached_property
    def recommended_params(self) -> Any:
        return self.params_of(self.get("recommended_x", self.x))

    @property
    def _shown(self) -> list[str]:
        return [self.SCORE, "x"]

    @property
    def failed(self) -> np.ndarray:
        """Which evaluations gave no finite value."""
        return ~np.isfinite(self._merits)

    @property
    def score(self) -> Any:  # to mypy, any loaded Coreset may be a Result, and its score is called
        return self[self.SCORE]

    def score_after(self, count: int) -> float:
        """Of the feasible ones among the first evaluations; NaN if there is none."""
        merits = self._merits[:count][self.violations[:count] == 0]
        return float(self._goal.sign * merits.min()) if len(merits) else np.nan

    @property
    def recommended_score(self) -> float:
        return self.get(f"recommended_{self.SCORE}", np.nan)

    @property
    def is_noisy(self) -> bool:
        return abs(self.recommended_score - self.score) > 0

    def recommend(self, x: np.ndarray, score: float) -> None:
        self.update({"recommended_x": x, f"recommended_{self.SCORE}": float(score)})

    def _ranked(self) -> np.ndarray:
        """The feasible evaluations, best first."""
        feasible = np.flatnonzero(self.violations == 0)
        return feasible[np.argsort(self._merits[feasible], kind="stable")]

    def diverse(
        self, k: int, *, at_most: float | None = None, min_distance: float | None = None
    ) -> np.ndarray:
        """Indices in `xs` of up to `k` good points that differ most from each other.

        The best point comes first, and each further one gains the most magnitude at t = 0.
        Good means feasible, with a value of `at_most` or less: by default, the best quarter.
        In a run that maximises, `at_most` is the least value that is good. No two are closer than
        `min_distance`, which is as in `distinct_minima`, so a run that converged may have only one.
        """
        k, good = checks.integer("k", k, 1), self._good(k, at_most)
        given = None if min_distance is None else checks.positive("min_distance", min_distance)
        if not (cube := self._domain.embedded(self._domain.encode(self.xs[good]))).size:
            return good[:1]
        separation = Separation(self._domain, k, given)
        places = separation.places(self.xs[good])
        free, picks = ~separation.near(places, places[0]), [0]

        def choose(gains: np.ndarray) -> np.intp:
            if not free.any():
                return np.argmax(gains)
            picks.append(int(pick := np.argmax(np.where(free, gains, -np.inf))))
            free[separation.near(places, places[pick])] = False
            return pick

        GrowingSet(cube[:1], 0.0).select(cube, min(k - 1, int(free.sum())), choose=choose)
        return good[picks]

    def _good(self, k: int, at_most: float | None) -> np.ndarray:
        ranked = self._ranked()
        if at_most is None:
            return ranked[: max(k, len(ranked) // 4)]
        return ranked[self._merits[ranked] <= self._goal.sign * checks.real("at_most", at_most)]
