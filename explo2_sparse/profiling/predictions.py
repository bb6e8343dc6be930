"""From one setting's measurements to its time, memory and error at another size.

The plan knows which operator and preconditioner each size gets, and the work and bytes that they
take. The measurements give what it cannot know: the seconds that such work takes here, the steps
that these points need, and the error of an approximation. Another's solver gets power laws.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ..magnitude.solve.problem import Goal
from .measurements import Measurement
from .planning import Planned
from .settings import SCIPY, Setting, Unpacks
from .solvers import MOST_STEPS

_APPROXIMATE = "threshold", "factor"
# A range spans the first factor each way, times this power of the ratio of the sizes.
_TIME_DOUBT, _MEMORY_DOUBT, _ERROR_DOUBT = (1.3, 0.15), (1.15, 0.1), (1.0, 0.25)
# A thresholded Z whose weights are off by so much is indefinite, and its solve takes all its steps.
_INDEFINITE = 3.0
_OVERHEAD = 0.01  # seconds
# The allocator holds on to memory, so a process grows by more than the bytes that are traced.
_RESIDENT = 1.3


@dataclass(frozen=True)
class Growth(Unpacks):
    """How one setting grows, and what it is predicted to do at `Profile.predict_n` points."""

    setting: Setting
    time_exponent: float
    """Of a power law through the three largest sizes. Predictions do not rest on it alone."""
    memory_exponent: float
    predicted_seconds: float
    predicted_bytes: float
    residual: float
    """At the largest size measured."""
    weights_error: float
    """Likewise."""
    _: KW_ONLY
    seconds_range: tuple[float, float]
    bytes_range: tuple[float, float]
    predicted_error: float
    """In what the tolerance bounds: the residual, the weights or the top."""
    error_range: tuple[float, float]
    fits: bool
    """Whether the predicted bytes are available."""
    advised: bool
    """Whether it fits, and all of its `error_range` meets the tolerance."""


class _Guess(NamedTuple):
    likely: float
    low: float
    high: float

    def widened(self, doubt: tuple[float, float], ratio: float) -> "_Guess":
        factor = doubt[0] * max(ratio, 1 / ratio) ** doubt[1]
        return _Guess(self.likely, self.low / factor, self.high * factor)


def error_of(row: Measurement, goal: Goal) -> float:
    """In what the goal bounds. It is the true one where that is known, and ∞ where none is."""
    if goal.measure == "scaled_residual":
        known: Sequence[float | None] = [row.residual]
    elif goal.measure == "top_error":
        known = row.true_top_error, row.top_error
    else:
        known = row.true_weights_error, row.weights_error
    return next((x for x in known if x is not None and not math.isnan(x)), math.inf)


def predict(series: list[Measurement], n: int, goal: Goal, room: float) -> Growth:
    """From the rows of one setting, by size."""
    rows = series[: 1 + sum(row.n < n for row in series)][-3:]
    last, ratio = rows[-1], n / rows[-1].n
    error = _error(rows, ratio, goal)
    if last.planned and last.target:
        steps = _steps(rows, ratio, last.planned, last.target)
        if last.target.method == "threshold" and error.high > _INDEFINITE:
            likely = MOST_STEPS if error.likely > _INDEFINITE else steps.likely
            steps = _Guess(likely, steps.low, MOST_STEPS)
        seconds = _Guess(*(_seconds(rows, _work(last.target, count)) for count in steps))
        size = _Guess(*[last.peak_bytes * last.target.bytes / last.planned.bytes] * 3)
        if last.target.method == "coreset":  # a round more or less can double its members
            seconds, size = seconds.widened((2, 0), ratio), size.widened((1.5, 0), ratio)
        else:  # a coreset holds most of a small set, so its growth there says nothing
            seconds = _with_own_growth(seconds, rows, ratio, last.target)
    else:
        peaks, times = [row.peak_bytes for row in rows], [row.seconds for row in rows]
        # Time grows at least as memory does. A solve that is all overhead shows no more than that.
        least = 2 if last.setting.method == SCIPY else np.fmax(_slope(rows[-2:], peaks[-2:]), 1)
        steps = _trend(rows, [row.iterations for row in rows], ratio, 0, 0.5)
        seconds = _trend(rows, times, ratio, min(float(least), 2), 3)
        size = _trend(rows, peaks, ratio, 1, 2)
        if last.seconds < _OVERHEAD:
            seconds = seconds._replace(high=max(seconds.high, last.seconds * ratio**3))
    if steps.high >= MOST_STEPS:  # it may be stopped short
        error = error._replace(high=max(error.high, 1.0))
    seconds, size = seconds.widened(_TIME_DOUBT, ratio), size.widened(_MEMORY_DOUBT, ratio)
    size = size._replace(high=_RESIDENT * size.high)
    largest, fits = series[-3:], size.likely <= room
    return Growth(
        last.setting,
        _slope(largest, [row.seconds for row in largest]),
        _slope(largest, [row.peak_bytes for row in largest]),
        seconds.likely,
        size.likely,
        largest[-1].residual,
        largest[-1].weights_error,
        seconds_range=seconds[1:],
        bytes_range=size[1:],
        predicted_error=error.likely,
        error_range=error[1:],
        fits=fits,
        advised=fits and error.high <= goal.tolerance,
    )


def _slope(rows: list[Measurement], values: Sequence[float]) -> float:
    """Of a power law in n; NaN for one size."""
    if len(rows) < 2:
        return math.nan
    logarithms = np.log([row.n for row in rows]), np.log(np.clip(values, 1e-16, 1e100))
    return float(np.polyfit(*logarithms, 1)[0])


def _trend(
    rows: list[Measurement], values: Sequence[float], ratio: float, least: float, most: float
) -> _Guess:
    """By a power law with an exponent between those. Small sizes understate growth, so the upper
    end goes by the last two if they are steeper, and by more."""
    fitted, lately = _slope(rows, values), _slope(rows[-2:], values[-2:])
    powers = [(least + most) / 2, least, most]
    if len(rows) > 1:
        steepest = max(fitted, lately, least) + (most - least) / 6
        powers = [(fitted + lately) / 2, min(fitted, lately), steepest]
    likely, *ends = (values[-1] * ratio ** min(max(power, least), most) for power in powers)
    return _Guess(likely, min(ends), max(ends))


def _error(rows: list[Measurement], ratio: float, goal: Goal) -> _Guess:
    last, errors = rows[-1], [error_of(row, goal) for row in rows]
    method, planned, target = last.setting.method, last.planned, last.target
    if target and method not in _APPROXIMATE:
        steered = method != "dense"
    else:
        steered = method == SCIPY and goal.measure == "scaled_residual"
    if steered and errors[-1] <= goal.tolerance:  # it stops by that tolerance at any size
        return _Guess(errors[-1], errors[-1] / 10, max(goal.tolerance, *errors))
    if steered and last.iterations < MOST_STEPS and min(errors) <= goal.tolerance:  # it misjudged
        return _Guess(errors[-1], min(errors), max(errors)).widened(_ERROR_DOUBT, ratio)
    if target and planned and method in _APPROXIMATE:
        if planned.points <= last.setting.n_neighbors + 1 < target.points:  # nothing was left out
            return _Guess(math.inf, 0.0, math.inf)
        ratio = target.points / planned.points
    guess = _trend(rows, errors, ratio, 0, 1.5)
    if target and planned and target.cut > planned.cut:
        # The error follows what is cut, also where it has so far lain under the solver's own.
        implied = target.cut * min(errors[-1] / (planned.cut or 1e-300), 3)
        guess = _Guess(max(guess.likely, implied), guess.low, max(guess.high, implied))
    if method == "dense" and errors[-1] <= goal.tolerance:  # only rounding grows
        return _Guess(*(min(error, goal.tolerance) for error in guess))
    return guess._replace(high=max(guess.high, *errors)).widened(_ERROR_DOUBT, ratio)


def _steps(rows: list[Measurement], ratio: float, planned: Planned, target: Planned) -> _Guess:
    if not (planned.step_work and target.step_work):
        return _Guess(*[target.steps] * 3)
    alike = [m for m in rows if m.planned and m.planned.preconditioner == planned.preconditioner]
    count = rows[-1].iterations + 1.0
    slope = _slope(alike, [row.iterations + 1 for row in alike])
    if math.isnan(slope):
        slope = 0.4 if planned.preconditioner == "none" and planned.steps else 0.1
    slope = min(max(slope, 0), 0.5)
    trust = count / (count + 4)  # among a few steps, one more says little
    if target.preconditioner != planned.preconditioner:
        count *= (target.steps + 1) / (planned.steps + 1)
    counts = (count * max(ratio, 1) ** power - 1 for power in (trust * slope, 0, slope))
    return _Guess(*(min(max(count, 0), MOST_STEPS) for count in counts))


def _work(planned: Planned, steps: float) -> float:
    return planned.work + (steps - planned.steps) * planned.step_work


def _seconds(rows: list[Measurement], work: float) -> float:
    """The plan's fixed costs are generous, so further work takes over its share of the time."""
    works = [_work(row.planned, row.iterations) for row in rows if row.planned]
    first, last, rate = rows[0], rows[-1], rows[-1].seconds / works[-1]
    further = rate
    if works[-1] > 1.3 * works[0] and work > works[-1]:
        further = (last.seconds - first.seconds) / (works[-1] - works[0])
    return last.seconds + min(max(further, rate), 2 * rate) * (work - works[-1])


def _with_own_growth(
    seconds: _Guess, rows: list[Measurement], ratio: float, target: Planned
) -> _Guess:
    """Where the target's own plan was seen to grow faster than foreseen, the two meet halfway.

    The true residual is left out: it takes a whole pass only while that is cheap.
    """
    alike = [row for row in rows if row.planned and row.planned.kind == target.kind]
    if len(alike) < 3 or ratio <= 1:
        return seconds
    times = [row.seconds - row.phases.get("residual", 0) for row in alike]
    seen = times[-1] * ratio ** min(_slope(alike, times), 2)
    excess = min(max(seen / seconds.likely, 1), 4)
    return _Guess(seconds.likely * excess**0.5, seconds.low, seconds.high * excess**0.5)
