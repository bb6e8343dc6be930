"""The magnitude as a function of the scale."""

import math
import warnings
from typing import Any

import numpy as np

from ... import checks, memory
from ...errors import AccuracyWarning, InputError, TooLargeError
from ...geometry.spaces.inputs import as_space
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...progress import shown
from ...typing import DaskClient, Metric, NeighborSource, Points, Seed, Vector
from ..layout import Layout
from ..solve.problem import Goal
from .curve import POLES, MagnitudeFunction
from .sweep import Sweep, with_stored_distances

_SHARE, _MOST_SCALES, _MOST_STEPS = 0.95, 100_000, 60


def magnitude_function(
    points: Points,
    scales: float | Vector | None = None,
    rtol: float | None = None,
    *,
    metric: Metric = DEFAULT_METRIC,
    n_scales: int = 30,
    n_neighbors: int = 30,
    neighbors: NeighborSource = "auto",
    work_limit: float | None = None,
    client: DaskClient | None = None,
    progress: bool = False,
    rng: Seed = None,
) -> MagnitudeFunction:
    """The magnitude at many scales, at little more than the cost of the hardest one.

    Parameters
    ----------
    scales
        In any order. By default, `n_scales` evenly spaced ones from 0 to the convergence scale.
    rtol
        The relative error allowed in each magnitude. By default it is 1e-6 if `work_limit`
        allows that at each scale, and else 1%; a call that cannot reach 1% is refused.

    The other parameters are those of `weighting`.

    Returns
    -------
    MagnitudeFunction
        `scales`, `magnitudes` and `errors`, with `area`, `difference` and `dimension`.

    Examples
    --------
    >>> f = magnitude_function([0.0, 1.0, 3.0], [0, 1, 10])
    >>> f.magnitudes.round(3).tolist()
    [1.0, 2.224, 3.0]
    """
    given = None if scales is None else as_scales(scales)
    count = scale_count(n_scales)
    most = 1e-6 if rtol is None else checks.nonnegative("rtol", rtol)
    goal = Goal(most, "magnitude_error", named=rtol is not None)
    with shown(progress):
        largest = 0.0 if given is None else float(given.max())
        layout = Layout.of(as_space(points, metric), largest, n_neighbors, neighbors, rng, client)
        size = 8 * len(layout.space) * (count if given is None else len(given))
        memory.require(size, "a weighting at each scale", "ask for fewer scales")
        sweep, limit = Sweep(with_stored_distances(layout), goal, work_limit), None
        if given is None:
            limit = _convergence_scale(sweep, _SHARE, most, count) / layout.space.unit
            given = np.linspace(0, limit or 1, count)
        values = sweep.at(np.array([layout.working_scale(t) for t in given]))
        probes = _probes(sweep, given * layout.space.unit) if limit else {}
    magnitudes, errors = np.array([(value.magnitude, value.error) for value in values], float).T
    if (missed := errors > goal.relaxed.tolerance).any():
        sweep.caveats.append(
            f"{missed.sum()} of {len(given)} magnitudes may be off by more than rtol={most:g}, by "
            f"up to {errors[missed].max():.2g} (see .errors); raise work_limit or rtol"
        )
    more = tuple((t / layout.space.unit, magnitude) for t, magnitude in probes.items())
    f = MagnitudeFunction(given, magnitudes, errors, len(layout.space), limit, sweep.passes, more)
    for caveat in sweep.caveats + [POLES] * (scales is None and f._has_poles()):
        warnings.warn(caveat, AccuracyWarning, stacklevel=2)
    return f


def _probes(sweep: Sweep, even: np.ndarray) -> dict[float, float]:
    """Magnitudes under the second positive scale, for as long as the steepest slope may lie there.

    On clustered points the first even step can jump right over it.
    """
    known = {t: v.magnitude for t, v in zip(even[1:].tolist(), sweep.at(even[1:]), strict=True)}
    probes: dict[float, float] = {}
    while len(probes) < _MOST_STEPS and all(m > 0 for m in known.values()):
        logs, levels = np.log(sorted(known.items())).T
        steepest = (np.diff(levels) / np.diff(logs)).max(initial=0.25)
        if levels[0] < steepest * math.log(3):  # it has too little height left to be steeper
            break
        powers = [-2.0, -1.5, -1.0, -0.5, *[0.5] * (not probes)]
        scales = math.exp(logs[0]) * 2 ** np.array(powers)
        probes |= {t: v.magnitude for t, v in zip(scales.tolist(), sweep.at(scales), strict=True)}
        known |= probes
    return probes


def convergence_scale(
    points: Points, share: float = _SHARE, *, metric: Metric = DEFAULT_METRIC
) -> float:
    """The t at which the magnitude is `share` of the number of distinct points, or else 0.

    Returns
    -------
    float
        The scale.

    Examples
    --------
    >>> round(convergence_scale([0.0, 1.0]), 4)
    2.9444
    """
    if not 0 < checks.real("share", share) < 1:
        raise InputError(f"share must lie between 0 and 1, not {share}")
    layout = Layout.of(as_space(points, metric))
    sweep = Sweep(layout, Goal(1e-8, "magnitude_error", named=False))
    t = _convergence_scale(sweep, share, 1e-8)
    if (error := sweep.values[t].error if t else 0) > 1e-6:
        message = f"the magnitude at this scale is known only to {error:.2g}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return t / layout.space.unit


def scale_count(n_scales: Any, least: int = 2) -> int:
    if (count := checks.integer("n_scales", n_scales, least)) > _MOST_SCALES:
        raise TooLargeError(f"{count:,} scales are too many; ask for at most {_MOST_SCALES:,}")
    return count


def as_scales(scales: Any) -> np.ndarray:
    scale_count(len(scales) if isinstance(scales, range) else np.size(scales), 0)
    array = np.atleast_1d(checks.real_array("scales", scales)).astype(float)
    if array.ndim != 1 or not len(array):
        raise InputError("scales must be a flat list of at least one number")
    for t in array:
        checks.nonnegative("each scale", t)
    return array


def _convergence_scale(sweep: Sweep, share: float, rtol: float, count: int = 0) -> float:
    """By secants on the log-odds of magnitude/n against log t, which is nearly straight.

    If `count` even scales up to it are to follow, those that are out of reach are refused first.
    """
    n, few = len(sweep.layout.space), sweep.layout.sampled_distances
    finite = few[np.isfinite(few) & (few > 0)]
    if share * n <= 1 or not finite.size:
        return 0.0

    def odds(fraction: float) -> float:
        fraction = min(max(fraction, 1e-15), 1 - 1e-15)
        return math.log(fraction / (1 - fraction) * (1 - share) / share)

    def by_spread(log_t: float) -> float:
        """Near convergence the spread is close to the magnitude, and a few rows estimate it."""
        return odds(np.mean(1 / np.exp(-math.exp(log_t) * few).sum(axis=1)))

    low, high = math.log(1e-3 / finite.max()), math.log(100 / finite.min())
    floor = low
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (middle, high) if by_spread(middle) < 0 else (low, middle)
    x, slope = high, max((by_spread(high + 0.05) - by_spread(high)) / 0.05, 0.5)
    if count:
        sweep.planned(np.linspace(0, math.exp(x), min(count, 30)).tolist())

    low, high, last = -math.inf, math.inf, None
    for _ in range(_MOST_STEPS):
        value = sweep.at(np.array([t := math.exp(x)]))[0]
        if abs(value.magnitude / n - share) <= max(rtol, value.error) * share or high - low < 1e-12:
            break
        y = odds(value.magnitude / n) if math.isfinite(value.magnitude) else -1.0
        if y > 0 and x < floor:  # infinite distances keep the points apart at every scale
            return 0.0
        low, high = (x, high) if y < 0 else (low, x)
        if last is not None and (y - last[1]) * (x - last[0]) > 0:
            slope = (y - last[1]) / (x - last[0])
        last, x = (x, y), x - min(max(y / slope, -3), 3)
        if not low < x < high:
            x = (low + high) / 2
    return t
