"""What the profiler comes back with."""

import os
from dataclasses import dataclass, field
from typing import Any

from ..magnitude.solve.problem import Goal, as_goal
from ..progress import duration
from .measurements import Measurement, Omission
from .predictions import Growth, error_of, predict
from .settings import Setting

_ERRORS = {
    "scaled_residual": "residual",
    "weights_error": "error in the weights",
    "top_error": "error in the top",
}


@dataclass(frozen=True)
class Profile:
    """The measurements of `profile`, and what follows from them."""

    measurements: list[Measurement] = field(repr=False)
    compile_seconds: float
    """Spent apart from the measurements, on compiling or loading the kernels."""
    predict_n: int
    rtol: float
    memory_bytes: float = field(repr=False)
    weights_rtol: float | None = None
    top: int | None = None
    omissions: list[Omission] = field(default_factory=list, repr=False)
    """The settings that stop short of the largest size, each with its reason."""
    complete: bool = False
    """False if the sweep was cut short, or a solver failed. Resuming it would then try more."""
    machine: dict[str, str] = field(default_factory=dict, repr=False)
    """The processor, and the versions of the libraries."""
    asked: dict[str, Any] = field(default_factory=dict, repr=False)
    """The sizes and the settings, with hashes of the points and of the user's solvers."""

    @property
    def goal(self) -> Goal:
        return as_goal(self.rtol, self.weights_rtol, self.top, None)

    @property
    def measure(self) -> str:
        """In words, what the tolerance bounds."""
        return _ERRORS[self.goal.measure]

    @property
    def settings(self) -> list[Setting]:
        """All that were asked for."""
        return [Setting(**setting) for setting in self.asked["settings"]]

    def meets(self, run: Measurement | Growth) -> bool:
        """Whether it reached `weights_rtol`, or else `rtol`. A `Growth` must be predicted to do so
        at `predict_n` points, at the worse end of its range."""
        error = run.error_range[1] if isinstance(run, Growth) else error_of(run, self.goal)
        return error <= self.goal.tolerance

    def series(self) -> dict[Setting, list[Measurement]]:
        grouped: dict[Setting, list[Measurement]] = {}
        for measurement in sorted(self.measurements, key=lambda m: m.n):
            grouped.setdefault(measurement.setting, []).append(measurement)
        return grouped

    def growth(self) -> list[Growth]:
        """For each setting, its time, memory and error at `predict_n` points, with their ranges."""
        given = self.predict_n, self.goal, self.memory_bytes
        return [predict(rows, *given) for rows in self.series().values()]

    def advice(self) -> list[Growth]:
        """For each dimension and scale, the setting predicted to be the fastest at `predict_n`
        points among those that meet the tolerance there and fit in memory.

        Where there is none, it is the nearest, and is not `advised`.
        """

        def merit(growth: Growth) -> tuple[bool, float, float]:
            error = max(growth.error_range[1], self.goal.tolerance)
            cost = growth.predicted_seconds if growth.fits else growth.predicted_bytes
            return not growth.fits, error, cost

        cases: dict[object, list[Growth]] = {}
        for growth in self.growth():
            cases.setdefault(growth.setting.case, []).append(growth)
        return [min(group, key=merit) for group in cases.values()]

    def describe(self, run: Measurement | Growth) -> str:
        """A row's memory and error, or the verdict on a prediction, in words."""
        if isinstance(run, Measurement):
            error = error_of(run, self.goal)
            return f"{_size(run.peak_bytes)}, {self.measure} {error:.2g}"
        times, sizes = map(duration, run.seconds_range), map(_size, run.bytes_range)
        figures = (
            f"{run.setting.label(self.settings)}: about {duration(run.predicted_seconds)} "
            f"({' to '.join(times)}), {_size(run.predicted_bytes)} ({' to '.join(sizes)}), "
            f"{self.measure} {run.predicted_error:.2g} (at most {run.error_range[1]:.2g})"
        )
        where = f"{run.setting.case_label}, {self.predict_n:,} points"
        if run.advised:
            return f"{where}: use {figures}"
        wanted = f"meet {self.goal.keyword}={self.goal.tolerance:g} in {_size(self.memory_bytes)}"
        return f"{where}: no setting is predicted to {wanted}. The nearest is {figures}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """In the format of a checkpoint, which `load` opens."""
        from .checkpoint import save_profile

        save_profile(self, path)


def _size(count: float) -> str:
    unit, value = ("GB", count / 1e9) if count >= 1e9 else ("MB", count / 1e6)
    return f"{value:,.0f} {unit}" if value >= 10 else f"{value:.2g} {unit}"
