"""One query against a series."""

from typing import NamedTuple

import numpy as np

from ...geometry.spaces.terms import Terms, as_series
from ...geometry.spaces.windows import WindowSpace
from ...typing import Array
from ..events import distinct


class Matches(NamedTuple):
    """Where the best matches start, and their distances, nearest first."""

    starts: np.ndarray
    distances: np.ndarray


def match(query: Array, series: Array, k: int = 1, *, normalize: bool = True) -> Matches:
    """Find the k windows of a series that are nearest to the query, of which no two overlap.

    Both may have a column for each channel. Distances are those of `matrix_profile`, and windows
    with gaps are skipped.

    Returns
    -------
    Matches
        `starts` and `distances`. There are fewer than k if no more fit into the series.

    Examples
    --------
    >>> starts, distances = match([1, 3, 2], [5, 5, 10, 30, 20, 0, 1, 4, 2], k=2)
    >>> starts.tolist(), distances.round(2).tolist()
    ([2, 6], [0.0, 0.33])
    """
    shape = as_series(query, "query", movable=normalize)
    values = as_series(series, movable=normalize)
    if not np.isfinite(shape).all():
        raise ValueError("the query holds NaN or ∞; fill the gap, or take a part that has none")
    if not (least := 3 if normalize else 1) <= len(shape) <= len(values):
        raise ValueError(
            f"the query has {len(shape):,} values; it needs from {least} to the series's "
            f"{len(values):,}, and is the first argument"
        )
    terms = Terms.of(shape, len(shape), normalize=normalize, other=values)
    space = WindowSpace.over(terms)
    windows, whole = space.take(slice(terms.joint, None)), terms.whole[terms.joint :]
    distances = windows.listed_distances(space, whole[:, None] - np.intp(1))[:, 0] * space.unit
    starts = distinct(np.where(whole, -distances, np.nan), terms.length, k)
    return Matches(starts, distances[starts])
