"""What the profiler comes back with, and what follows from it."""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Setting(NamedTuple):
    """All that is varied, apart from the number of points."""

    dimension: int
    scale: float
    """t times the median distance to the nearest neighbour."""
    n_neighbors: int
    threads: int
    method: str
    preconditioner: str | None


@dataclass(frozen=True)
class Measurement:
    """One solve."""

    setting: Setting
    n: int
    t: float
    seconds: float
    phases: dict[str, float]
    """Seconds in neighbours, assembly, preconditioner, iterations, and the rest."""
    peak_bytes: int
    """Allocated during the solve, beyond the points."""
    nonzeros: int
    iterations: int
    residual: float
    """Scaled, for the true Z."""
    error: float | None
    """Of the magnitude, relative to the most accurate solve, if that met 1e-6."""
    warm_seconds: float | None
    """Starting from the weights at a scale a tenth larger."""
    warm_iterations: int | None
    weights_error: float = math.nan
    """As the solve estimated it."""
    true_weights_error: float | None = None
    """Against the most accurate solve, if that was at least ten times as accurate."""
    used: str | None = None
    """The method that gave the weights, which is not always the one asked for."""


class Growth(NamedTuple):
    """Power laws through one setting's three largest sizes."""

    setting: Setting
    time_exponent: float
    memory_exponent: float
    predicted_seconds: float
    predicted_bytes: float
    residual: float
    """At the largest size measured."""
    weights_error: float = math.nan
    """Likewise."""


# A fit to small sizes understates the growth of a method whose leading term has not yet taken over.
_LEAST_EXPONENTS = {"dense": (3, 2), "iterative": (2, 1)}


@dataclass(frozen=True)
class Profile:
    """The measurements of `profile`, and what follows from them."""

    measurements: list[Measurement] = field(repr=False)
    compile_seconds: float
    """Spent before the measurements, on compiling or loading the kernels."""
    predict_n: int
    rtol: float
    memory_bytes: float = field(repr=False)
    weights_rtol: float | None = None

    def meets(self, run: Measurement | Growth) -> bool:
        """Whether it reached `weights_rtol`, or else `rtol`."""
        return self._error(run) <= self._tolerance

    def _error(self, run: Measurement | Growth) -> float:
        return run.residual if self.weights_rtol is None else run.weights_error

    @property
    def _tolerance(self) -> float:
        return self.rtol if self.weights_rtol is None else self.weights_rtol

    def series(self) -> dict[Setting, list[Measurement]]:
        grouped: dict[Setting, list[Measurement]] = {}
        for measurement in sorted(self.measurements, key=lambda m: m.n):
            grouped.setdefault(measurement.setting, []).append(measurement)
        return grouped

    def growth(self) -> list[Growth]:
        """The fitted exponents, and the cost that they predict at `predict_n` points."""
        growths = []
        for setting, series in self.series().items():
            series, last = series[-3:], series[-1]
            exponents = np.full(2, np.nan)
            if series[0].n < last.n:
                costs = np.log([(m.seconds, max(m.peak_bytes, 1)) for m in series])
                exponents = np.polyfit(np.log([m.n for m in series]), costs, 1)[0]
            method = last.used if setting.method == "hierarchical" else setting.method
            used = np.fmax(exponents, _LEAST_EXPONENTS.get(method or "", (1, 1)))
            costs = (self.predict_n / last.n) ** used * (last.seconds, last.peak_bytes)
            (in_time, in_memory), (seconds, peak) = exponents.tolist(), costs.tolist()
            errors = last.residual, last.weights_error
            growths.append(Growth(setting, in_time, in_memory, seconds, peak, *errors))
        return growths

    def advice(self) -> list[Growth]:
        """For each dimension and scale, the setting predicted to be fastest at `predict_n` points
        among those that met the tolerance and would fit in memory; or else the most accurate."""

        def merit(growth: Growth) -> tuple[bool, float, float]:
            too_large = growth.predicted_bytes > self.memory_bytes
            return too_large, max(self._error(growth), self._tolerance), growth.predicted_seconds

        growths = sorted(self.growth(), key=lambda growth: growth.setting[:2])
        groups = itertools.groupby(growths, key=lambda growth: growth.setting[:2])
        return [min(group, key=merit) for _, group in groups]
