"""The spread, the positive cutoff, and the distribution of greatest diversity."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..errors import AccuracyWarning, SingularMatrixError
from ..geometry.duplicates import Copies
from ..geometry.inputs import as_space
from ..geometry.neighbors import find_neighbors
from .layout import Layout
from .methods import solve
from .problem import Goal, Problem
from .sweep import with_stored_distances

_RTOL, _ROUNDING = 1e-10, 1e-8


def spread(points: Any, t: float, *, metric: Any = "euclidean") -> float:
    """Σ_i 1/Σ_j Z_ij over the distinct points: a cheap stand-in for the magnitude.

    >>> round(spread([0.0, 1.0], 1.0), 4)
    1.4621
    """
    layout = Layout.of(as_space(points, metric), t)
    ones = np.ones(len(layout.space))
    return float((1 / layout.exact.multiply(layout.working_scale(t), ones)).sum())


def _weights(layout: Layout, t: float, start: np.ndarray | None) -> np.ndarray:
    result, caveats = solve(Problem(layout, t, Goal(_RTOL), start=start))
    if caveats and result.scaled_residual > _ROUNDING:
        warnings.warn(caveats[0], AccuracyWarning, stacklevel=3)
    return result.weights


def positive_cutoff(points: Any, *, metric: Any = "euclidean", rtol: float = 1e-4) -> float:
    """The least t beyond which no weight is negative, to the relative precision `rtol`.

    It descends in steps of a fifth from where Z is diagonally dominant, and then bisects, so
    it can miss a narrower range of negative weights.

    >>> positive_cutoff([0.0, 1.0, 3.0])
    0.0
    """
    rtol = max(checks.positive("rtol", rtol), 1e-14)
    layout = with_stored_distances(Layout.of(as_space(points, metric)))
    space, n = layout.space, len(layout.space)
    if n < 3:
        return 0.0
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
            weights = _weights(layout, t, weights)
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


def diversity_distribution(points: Any, t: float, *, metric: Any = "euclidean") -> np.ndarray:
    """The probabilities p that maximise the diversity 1/(pᵀZp), in the order of the points.

    From the positive cutoff on this is the normalised weighting. Below it, it is that of a
    subset, and 0 elsewhere. Where Z is indefinite, the maximum may be only a local one.

    >>> diversity_distribution([0.0, 1.0, 2.0], 0.0).round(6).tolist()
    [0.5, 0.0, 0.5]
    """
    layout = with_stored_distances(Layout.of(as_space(points, metric), t))
    space, scale = layout.space, layout.working_scale(t)
    if not space.symmetric:
        raise ValueError(
            "diversity is defined for symmetric distances; average d and its transpose"
        )
    if not len(space):
        return np.empty(0)
    # Block pivoting: swap all points that break the conditions for a maximum. When that stops
    # reducing their number, swapping one at a time cannot cycle (Júdice and Pires, 1994).
    support, w, fewest, chances = np.ones(len(space), bool), None, math.inf, 0
    for _ in range(100 + 10 * len(space)):
        chosen = np.flatnonzero(support)
        own = Copies(np.arange(len(chosen)), np.arange(len(chosen)))
        part = replace(layout, space=space.take(chosen), copies=own)
        found, w = _weights(part, scale, None if w is None else w[chosen]), np.zeros(len(space))
        w[chosen] = found
        # A point outside the support belongs in it if it is less typical than those inside.
        by_variogram = space.finite
        rarity = layout.exact.multiply(scale, w, variogram=by_variogram) * (
            1 if by_variogram else -1
        )
        level = rarity[chosen].mean()
        wrong = np.where(support, w < -_ROUNDING * w.max(), rarity > level + _ROUNDING * abs(level))
        if not wrong.any():
            return layout.copies.share(w.clip(0) / w.clip(0).sum())
        chances = 3 if wrong.sum() < fewest else chances - 1
        fewest = min(fewest, wrong.sum())
        support[np.flatnonzero(wrong)[0 if chances > 0 else -1 :]] ^= True
    raise ValueError(f"Z is too far from definite at t={t:g} to find the maximum; use a larger t")
