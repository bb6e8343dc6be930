"""One query against a series."""

from typing import NamedTuple

import numpy as np

from explo2_kernels.diagonals import FACTOR, MEAN, ROWS, SERIES, SQUARE

from ... import threads
from ...errors import InputError
from ...geometry.spaces.samples import Samples
from ...geometry.spaces.terms import Terms, all_gaps
from ...geometry.spaces.windows import WindowSpace
from ...typing import Array
from ..events import distinct
from .sliding import SLACK, Sliding

_FIRST_BATCH, _ROUNDING = 64, 1e-12


class Matches(NamedTuple):
    """Where the best matches start, and their distances, nearest first."""

    starts: np.ndarray
    distances: np.ndarray


def match(query: Array, series: Array, k: int = 1, *, normalize: bool = True) -> Matches:
    """Find the k windows of a series that are nearest to the query, of which no two overlap.

    Both may have a column for each channel. Distances, labels and times are as in
    `matrix_profile`, and windows with gaps are skipped. It takes O(n·log L) time.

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
    values = Samples.of(series)
    shape = values.beside(query, "query", normalize=normalize)
    if not np.isfinite(shape.values).all() or len(shape.jumps):
        raise InputError(
            "the query holds NaN or ∞, or some of its times are missing; fill the gap, or take a "
            "part that has none"
        )
    if not (least := 3 if normalize else 1) <= len(shape) <= len(values):
        raise InputError(
            f"the query has {len(shape):,} values; it needs from {least} to the series's "
            f"{len(values):,}, and is the first argument"
        )
    terms = Terms.of(shape, len(shape), normalize=normalize, other=values)
    if not terms.whole[terms.joint :].any():
        raise all_gaps(terms.length)
    return _nearest(WindowSpace.over(terms), _lower_bounds(terms), k)


def _lower_bounds(terms: Terms) -> np.ndarray:
    """On the distances from the first window to those of the second series; NaN at a gap."""
    sliding, length = Sliding(terms, terms.joint), terms.length
    prepared = sliding.prepare(terms.array[SERIES::ROWS, None, :length])[0]
    factors, means, squares = (terms.array[row::ROWS] for row in (FACTOR, MEAN, SQUARE))

    def bounds(part: slice) -> np.ndarray:
        start, products, sizes = sliding.products(prepared, part)
        at = slice(start, min(terms.joint + part.stop * sliding.step, len(terms)))
        most = (products[:, 0, :, : sliding.step].astype(float) + SLACK) * sizes[..., None]
        most = most.reshape(terms.channels, -1)[:, : at.stop - start] * factors[:, at]
        least = np.maximum(squares[:, :1] + squares[:, at] - 2 * np.sqrt(squares[:, :1]) * most, 0)
        if terms.plain:
            least += length * (means[:, at] - means[:, :1]) ** 2
        return np.sqrt(least.sum(axis=0))

    found = np.concatenate(list(threads.results(bounds, sliding.parts(1))))
    return np.where(terms.whole[terms.joint :], found, np.nan)


def _nearest(space: WindowSpace, distances: np.ndarray, k: int) -> Matches:
    """Lower bounds are replaced by true distances, the least first, until the best k are true."""
    length, joint, batch = space.terms.length, space.terms.joint, _FIRST_BATCH
    measured = np.isnan(distances)

    def measure(starts: np.ndarray) -> None:
        query = np.zeros((len(starts), 1), np.intp)
        distances[starts] = space.take(joint + starts).listed_distances(space, query)[:, 0]
        measured[starts] = True

    while True:
        starts = distinct(-distances, length, k)
        bounds = distances[starts]
        measure(starts)
        if (distances[starts] <= bounds * (1 + _ROUNDING)).all():
            return Matches(starts, distances[starts] * space.unit)
        # A window has to beat the first of these that it overlaps, or else the last.
        bars = np.full(len(distances), distances[starts].max())
        for start in starts[::-1]:
            bars[max(start - length + 1, 0) : start + length] = distances[start]
        rivals = np.flatnonzero(~measured & (distances <= bars))
        if len(rivals) > batch:
            rivals = rivals[np.argpartition(distances[rivals], batch)[:batch]]
        measure(rivals)
        batch *= 4
