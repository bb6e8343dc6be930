"""Measures what one change to a `GrowingSet` costs, beside solving afresh."""

import itertools
import time
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..errors import AccuracyWarning, InputError, TooLargeError
from ..geometry.spaces.inputs import as_points
from ..linalg.reduced import norm
from ..magnitude.sets.growing import GrowingSet
from ..magnitude.weighting import weighting
from ..typing import Array, Seed, Vector
from .samples import Sample, gaussian_clouds
from .settings import each

_METHODS = {"dense": "dense", "sparse": "iterative", "threshold": "threshold"}
"""What each solver keeps up to date."""


class UpdateCost(NamedTuple):
    """Of one solver on one set."""

    dimension: int
    scale: float
    solver: str
    n: int
    add_seconds: float
    """The mean for one `add` and the new magnitude."""
    remove_seconds: float
    """Likewise for `remove`."""
    warm_seconds: float
    """For `weighting` on the changed set, from the weights before the last change."""
    cold_seconds: float
    """For `weighting` from nothing."""
    drift: float
    """The relative distance of the updated weights from those."""
    weights_error: float
    """Their estimated distance from the true ones."""


def profile_updates(
    points: Array | None = None,
    *,
    sizes: int | Vector = (1000, 2000, 4000),
    dimensions: int | Vector = 3,
    scales: float | Vector = 5.0,
    solvers: str | Sequence[str] = ("dense", "sparse", "threshold"),
    n_neighbors: int = 30,
    metric: str = "euclidean",
    updates: int = 20,
    max_seconds: float = 60.0,
    rng: Seed = None,
) -> list[UpdateCost]:
    """Time `updates` adds and removes for every combination of the settings.

    The other parameters are those of `profile`, with the `solvers` of `GrowingSet`.

    Returns
    -------
    list of UpdateCost
        One for each setting and size.

    Examples
    --------
    >>> [cost.n for cost in profile_updates(sizes=[50, 100], solvers="dense", updates=2)]
    [50, 100]
    """
    generator = checks.seeded(rng)
    updates = checks.integer("updates", updates, 1)
    max_seconds = checks.nonnegative("max_seconds", max_seconds, finite=False)
    counts = sorted(each(sizes, partial(checks.integer, "each size", least=2)))
    if points is None:
        sources = list(gaussian_clouds(counts[-1] + updates, dimensions, generator).values())
    else:
        sources = [generator.permutation(as_points("points", points))]
        if (room := len(sources[0]) - updates) < 2:
            raise InputError(f"{updates} updates need at least {updates + 2} points; lower updates")
        counts = sorted({max(2, n * min(room, counts[-1]) // counts[-1]) for n in counts})
    scales = each(scales, partial(checks.positive, "each scale"))
    solvers = each(solvers, partial(checks.choice, "solver", options=list(_METHODS)))
    options, costs = {"metric": metric, "n_neighbors": n_neighbors}, []
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # errors are reported
        for source, scale, solver in itertools.product(sources, scales, solvers):
            measure = partial(_measure, scale=scale, solver=solver, options=options)
            measure(source[: min(counts[0], 1000) + 1], 1)  # loads the kernels
            for n in counts:
                start = time.perf_counter()
                try:
                    costs.append(measure(source[: n + updates], updates))
                except TooLargeError:
                    break
                if time.perf_counter() - start > max_seconds:
                    break
    return costs


def _measure(
    points: np.ndarray, updates: int, scale: float, solver: str, options: dict[str, Any]
) -> UpdateCost:
    """The last points are added, and as many spread over the list are removed."""
    n, seconds = len(points) - updates, np.zeros(2)
    t = scale / Sample(points[:n], options["metric"]).spacing
    s = GrowingSet(points[:n], t, solver=solver, **options)
    before = s.weights
    for i, point in enumerate(points[n:]):
        index = i * n // updates
        if i == updates - 1:
            before = np.append(np.delete(s.weights, index), 0)
        for k, change in enumerate((partial(s.add, point), partial(s.remove, index))):
            start = time.perf_counter()
            change()
            _ = s.magnitude
            seconds[k] += (time.perf_counter() - start) / updates
    solve = partial(weighting, s.points, t, method=_METHODS[solver], **options)
    start = time.perf_counter()
    fresh, middle = solve().weights, time.perf_counter()
    solve(warm_start=before)
    solves = time.perf_counter() - middle, middle - start
    errors = float(norm(s.weights - fresh) / norm(fresh)), s.weights_error
    return UpdateCost(points.shape[1], scale, solver, n, seconds[0], seconds[1], *solves, *errors)
