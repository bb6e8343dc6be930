"""The scale from which no weight is negative."""

import math

import numpy as np

from ... import checks
from ...errors import InputError, SingularMatrixError, TooLargeError
from ...geometry.neighbors.lists import find_neighbors
from ...geometry.spaces.inputs import as_space
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...progress import duration
from ...typing import Metric, Points
from ..layout import Layout
from ..solve import costs
from ..solve.methods import solve
from ..solve.plan import plan
from ..solve.problem import PROMISED, Goal, Problem
from .sweep import with_stored_distances

_RTOL, _ROUNDING = 1e-10, 1e-8
# The search seldom ends before t has fallen to this, over the spacing.
_USUAL = 3.0


def tight_weights(layout: Layout, t: float, start: np.ndarray | None) -> np.ndarray:
    result = solve(Problem(layout, t, Goal(_RTOL), start=start)).result
    if not (result.scaled_residual <= _ROUNDING or result.weights_error <= PROMISED):
        raise InputError(
            f"the weights at t={t / layout.space.unit:g} are too uncertain to tell their signs "
            f"(weights_error is {result.weights_error:.2g}); drop points that lie very far from "
            "the rest or very near to each other"
        )
    return result.weights


def positive_cutoff(
    points: Points, *, metric: Metric = DEFAULT_METRIC, rtol: float = 1e-4
) -> float:
    """The least t beyond which no weight is negative, to the relative precision `rtol`.

    It descends in steps of a fifth from where Z is diagonally dominant, and then bisects, so
    it can miss a narrower range of negative weights.

    Returns
    -------
    float
        The scale, or 0 if no weight is ever negative.

    Examples
    --------
    >>> positive_cutoff([0.0, 1.0, 3.0])
    0.0
    """
    rtol = max(checks.positive("rtol", rtol), 1e-14)
    layout = with_stored_distances(Layout.of(as_space(points, metric)))
    space, n = layout.space, len(layout.space)
    if n < 3:
        return 0.0
    usual = Problem(layout, _USUAL / layout.spacing, Goal(_RTOL))
    if not space.sparse and usual.t and (chosen := plan(usual)).refused:
        raise TooLargeError(
            f"the positive cutoff of {n:,} points needs many exact weightings, of which each would "
            f"take about {duration(costs.seconds(chosen.work))}; take a sample of the points"
        )
    if space.sparse:
        lengths = space.graph.data  # type: ignore[attr-defined]
    else:
        lengths = find_neighbors(space, 1, "exact", layout.rng).distances
    lengths, few = lengths[np.isfinite(lengths) & (lengths > 0)], layout.sampled_distances
    if not lengths.size:
        return 0.0
    weights = None

    def is_positive(t: float) -> bool:
        nonlocal weights
        try:
            weights = tight_weights(layout, t, weights)
        except SingularMatrixError:
            return False
        return bool(weights.min() >= -_ROUNDING * weights.max())

    high = math.log(n - 1) / lengths.min()
    least = 1e-3 / max(lengths.max(), few.max(where=np.isfinite(few), initial=0))
    while is_positive(low := 0.8 * high):
        if (high := low) < least:
            return 0.0
    while high - low > rtol * high:
        middle = (low + high) / 2
        low, high = (low, middle) if is_positive(middle) else (middle, high)
    return float(high / space.unit)
