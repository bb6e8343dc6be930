"""The distribution of greatest diversity."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ... import memory
from ...errors import AccuracyWarning, InputError
from ...geometry.spaces.duplicates import Copies
from ...geometry.spaces.inputs import as_space
from ...geometry.spaces.metrics import DEFAULT_METRIC
from ...geometry.spaces.space import Space
from ...linalg.entries import to_similarities, to_variogram
from ...typing import Metric, Points
from ..layout import Layout
from ..scales.cutoff import tight_weights
from ..scales.sweep import with_stored_distances

_ROUNDING, _STARTS = 1e-8, 64
_MOST_STORED = 6000


def diversity_distribution(
    points: Points, t: float, *, metric: Metric = DEFAULT_METRIC
) -> np.ndarray:
    """The probabilities p that maximise the diversity 1/(pᵀZp), in the order of the points.

    From the positive cutoff on this is the normalised weighting. Below it, it is that of a
    subset, and 0 elsewhere. Where Z is indefinite the problem is hard: the best of many
    local maxima is returned, with an `AccuracyWarning`.

    Returns
    -------
    ndarray
        A probability for each point.

    Examples
    --------
    >>> diversity_distribution([0.0, 1.0, 2.0], 0.0).round(6).tolist()
    [0.5, 0.0, 0.5]
    """
    layout = with_stored_distances(Layout.of(as_space(points, metric), t))
    space, scale = layout.space, layout.working_scale(t)
    if not space.symmetric:
        raise InputError(
            "diversity is defined for symmetric distances; average d and its transpose"
        )
    if not len(space):
        return np.empty(0)
    gammas = None if space.metric.definite else _variogram(space, scale)
    if not space.metric.definite and not _is_concave(layout, scale, gammas):
        message = (
            f"Z may be indefinite at t={t:g}, so the maximum may be only a local one; "
            "at a larger t it is certain"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        if gammas is not None:
            return layout.copies.share(_by_exchanges(gammas, layout.rng))
    return layout.copies.share(_by_pivoting(layout, scale))


def _variogram(space: Space, t: float) -> np.ndarray | None:
    """A multiple of 1 − Z, so that the diversity rises with pᵀGp; None if it is too large."""
    if len(space) > _MOST_STORED or not memory.fits(32 * len(space) ** 2):
        return None
    d = space.distances(space)
    return to_variogram(d, t) if space.finite else 1 - to_similarities(d, t)


def _is_concave(layout: Layout, t: float, gammas: np.ndarray | None) -> bool:
    if gammas is None:  # then only a dominant diagonal can tell
        return bool(layout.exact.multiply(t, np.ones(len(layout.space))).max() < 2)
    k = gammas[1:, :1] + gammas[:1, 1:] - gammas[1:, 1:]
    try:
        np.linalg.cholesky(k + (1e-12 * len(k) * gammas.max() or 1.0) * np.eye(len(k)))
    except np.linalg.LinAlgError:
        return False
    return True


def _by_exchanges(gammas: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From many starts at once, move probability from the most typical point to the rarest."""
    n, count = len(gammas), min(_STARTS, max(4, 2**15 // len(gammas)))
    p, own = rng.dirichlet(np.ones(n), 2 * count), np.arange(2 * count)
    p[:count] = np.arange(n) == rng.permutation(max(n, count))[:count, None] % n
    rarity = p @ gammas
    for _ in range(2000 + 20 * n):
        to, of = rarity.argmax(axis=1), np.where(p > 0, rarity, np.inf).argmin(axis=1)
        slopes = rarity[own, to] - rarity[own, of]
        if slopes.max() <= 1e-13 * rarity.max():
            break
        moved = np.minimum(p[own, of], slopes / (2 * gammas[to, of]).clip(1e-300))
        p[own, to] += moved
        p[own, of] -= moved
        rarity += moved[:, None] * (gammas[to] - gammas[of])
    return p[(p * rarity).sum(axis=1).argmax()]


def _by_pivoting(layout: Layout, scale: float) -> np.ndarray:
    """Swap all points that break the conditions for a maximum. When that stops reducing their
    number, swapping one at a time cannot cycle (Júdice and Pires, 1994)."""
    space = layout.space
    support, w, fewest, chances = np.ones(len(space), bool), None, math.inf, 0
    for _ in range(100 + 10 * len(space)):
        chosen = np.flatnonzero(support)
        own = Copies(np.arange(len(chosen)), np.arange(len(chosen)))
        part = replace(layout, space=space.take(chosen), copies=own)
        found, w = (
            tight_weights(part, scale, None if w is None else w[chosen]),
            np.zeros(len(space)),
        )
        w[chosen] = found
        # A point outside the support belongs in it if it is less typical than those inside.
        by_variogram = space.finite
        rarity = layout.exact.multiply(scale, w, variogram=by_variogram) * (
            1 if by_variogram else -1
        )
        level = rarity[chosen].mean()
        wrong = np.where(support, w < -_ROUNDING * w.max(), rarity > level + _ROUNDING * abs(level))
        if not wrong.any():
            return w.clip(0) / w.clip(0).sum()
        chances = 3 if wrong.sum() < fewest else chances - 1
        fewest = min(fewest, wrong.sum())
        support[np.flatnonzero(wrong)[0 if chances > 0 else -1 :]] ^= True
    raise InputError("Z is too far from definite to find the maximum; use a larger t")
