"""Erosion: a few windows of large coweight that span the boundary of them all."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..geometry.spaces.duplicates import find_copies
from ..geometry.spaces.space import Space
from ..geometry.spaces.windows import WindowSpace
from ..magnitude.sets.growing import GrowingSet
from .events import distinct

_MOST, _ROUNDING = 1000, 1e-9


def erode(space: WindowSpace, coweights: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The peaks of |v| above the least threshold at which their weighting at t = 0 has no
    negative weight, from the highest peak down."""
    sizes, half = np.where(usable, np.abs(coweights), 0), space.terms.length // 2
    highest = (sizes == maximum_filter1d(sizes, 2 * half + 1)) & (sizes > 0)
    peaks = distinct(np.where(highest, sizes, np.nan), half + 1, _MOST)
    points = space.take(peaks).coordinates()
    originals = find_copies(Space.of(points.round(9)), 0.0).originals
    peaks, points = peaks[originals], points[originals]

    # Lowering the threshold adds peaks of equal height together. A set may fail where a larger
    # one succeeds, so all thresholds are tried.
    survivors, kept = GrowingSet(points[:0], 0.0, solver="dense"), 0
    for stop in (np.flatnonzero(np.diff(sizes[peaks], append=0)) + 1).tolist():
        survivors.extend(points[len(survivors) : stop])
        if survivors.weights.min() >= -_ROUNDING:
            kept = stop
    return peaks[:kept]
