"""Follows the steps of a solve, for whoever asks. Otherwise it costs nothing."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .. import progress
from .reduced import dot, norm

# A sketch of so many sums gives the length of a vector to about 5%.
_SUMS = 256


class Trace:
    """Keeps a linear sketch of each step's weights, since its error shows only in hindsight."""

    def __init__(self) -> None:
        self.iterations: list[int] = []
        self.seconds: list[float] = []
        self.residuals: list[float] = []
        self.sketches: list[np.ndarray] = []
        self._signs, self._start = np.empty((0, _SUMS)), time.perf_counter()
        self.judge: Callable[[np.ndarray], float] | None = None
        """Estimates the error of any weights, where the last ones may be worse than early ones."""
        self._early: tuple[int, np.ndarray] | None = None

    def sketch(self, weights: np.ndarray) -> np.ndarray:
        rows = len(weights) // _SUMS
        if len(self._signs) != rows:
            self._signs = np.random.default_rng(0).choice([-1.0, 1.0], (rows, _SUMS))
        sums = dot(self._signs, weights[: rows * _SUMS].reshape(rows, _SUMS))
        return np.concatenate([sums, weights[rows * _SUMS :]])

    def add(self, weights: np.ndarray, residual: float, steps: int = 1) -> None:
        """After so many further `steps`. The first record is the start."""
        if steps > 1 and self._early is None:  # the first record of MINRES
            self._early = len(self.sketches), weights.copy()
        self.iterations.append(self.iterations[-1] + steps if self.iterations else 0)
        self.seconds.append(time.perf_counter() - self._start)
        self.residuals.append(residual)
        self.sketches.append(self.sketch(weights))

    def end(self, weights: np.ndarray, residual: float, iterations: int) -> None:
        """The answer takes the place of the last step, unless it is a step further."""
        steps = max(iterations - self.iterations[-1], 0) if self.iterations else 0
        if self.iterations and not steps:
            last = self.iterations.pop()
            steps = last - (self.iterations or [0])[-1]
            del self.seconds[-1], self.residuals[-1], self.sketches[-1]
        self.add(weights, residual, steps)

    def errors(self, last: float) -> np.ndarray:
        """Of each step, from the relative error e of one step's weights w.

        That error is taken to be orthogonal to the true weights. These then have the part
        w/(1 + e²) along w, and their other part is taken to be orthogonal to every step. So no step
        can seem much better than w. It is the `last` one, unless MINRES has gone on to fit the
        nearly singular modes of a thresholded Z, which its early steps are free of.
        """
        sketches, e, step = np.array(self.sketches), last, -1
        if self.judge and self._early and (early := self.judge(self._early[1])) < last:
            e, step = early, self._early[0]
        size = float(norm(sketches[step]))
        if not (e < 1e100 and 0 < size < math.inf):
            return np.full(len(sketches), last)
        share = 1 / (1 + e**2)
        along = norm((sketches - share * sketches[step]).T) / size
        return np.hypot(along, e * share) / math.sqrt(share)


Observer = Callable[[np.ndarray, np.ndarray, int], None]
"""Takes an iterate, its residual, and the steps since the last call."""

_trace = ContextVar[Trace | None]("trace", default=None)
_observer = ContextVar[Observer | None]("observer", default=None)
observer = _observer.get


def current() -> Trace | None:
    """A solve within a larger one has none."""
    return None if progress.in_part() else _trace.get()


@contextmanager
def traced_by(trace: Trace) -> Iterator[None]:
    token = _trace.set(trace)
    try:
        yield
    finally:
        _trace.reset(token)


@contextmanager
def iterating(weights: Callable[[np.ndarray], np.ndarray], unit: float = 1.0) -> Iterator[None]:
    """Around the Krylov solve whose iterates give these `weights`, and whose residuals times the
    `unit` are those of Z·w = 1."""
    trace = current()

    def observe(x: np.ndarray, r: np.ndarray, steps: int) -> None:
        if trace is not None and (steps or not trace.iterations):
            size = unit * float(norm(r.ravel())) / math.sqrt(len(r))
            trace.add(weights(x.ravel()), size, steps)

    token = _observer.set(None if trace is None else observe)
    try:
        yield
    finally:
        _observer.reset(token)
