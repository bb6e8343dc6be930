"""The scan of a coreset: for each point, a sum over the members and the nearest of them.

Each point has a lane of its own, so no sum crosses lanes.
"""

import numpy as np

from .distance import STRIP, aligned_zeros, fill_strip, load_distances, pack
from .exponential import entries
from .jit import helper, kernel
from .simd import SINGLES, WIDTH, fma, load, splat, splat_singles, store, where_less
from .single import GROUP, aligned_singles, as_panel, exp_less, fill_group, least_of

# So many members meet all the points while they are in cache. Their sums then move to double.
_RUN = 32 * STRIP
# Gains need few digits, so x·y serves for nearer pairs than in a product.
_CLOSE = 1 / 512


@helper
def _note_nearest(
    strips: np.ndarray, count: int, first: int, at: int, least: np.ndarray, nearest: np.ndarray
) -> None:
    p, q = load(least, at), load(least, at + SINGLES)
    i, k = load(nearest, at), load(nearest, at + SINGLES)
    place = splat_singles(np.float64(first))
    for j in range(0, count * GROUP, GROUP):
        a, b = load(strips, j), load(strips, j + SINGLES)
        i, k = where_less(a, p, place, i), where_less(b, q, place, k)
        p, q, place = least_of(a, p), least_of(b, q), place + 1.0
    store(least, at, p)
    store(least, at + SINGLES, q)
    store(nearest, at, i)
    store(nearest, at + SINGLES, k)


@helper
def _weigh(strips: np.ndarray, weights: np.ndarray, t: float, less: float) -> None:
    """Leaves the sums in the first row. Four exponentials are under way at once."""
    s = u = splat_singles(0.0)
    for j in range(0, len(weights), 2):
        at = j * GROUP
        a, b = exp_less(load(strips, at), t, less), exp_less(load(strips, at + SINGLES), t, less)
        at += GROUP
        c, d = exp_less(load(strips, at), t, less), exp_less(load(strips, at + SINGLES), t, less)
        s = fma(c, weights[j + 1], fma(a, weights[j], s))
        u = fma(d, weights[j + 1], fma(b, weights[j], u))
    store(strips, 0, s)
    store(strips, SINGLES, u)


@kernel
def scan_singles(
    points: np.ndarray,
    rows: np.ndarray,
    centre: np.ndarray,
    unit: float,
    members: np.ndarray,
    weights: np.ndarray,
    t: float,
    less: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: Σ_j weights[j]·(exp(−t·d_j) − less), the least d_j, and its j.

    Distances are Euclidean, in the `unit`, and the `members` come from `as_members`.
    """
    panel, norms = as_panel(points, rows, centre, unit)
    width, both = len(norms), aligned_singles(2, len(norms))
    least, nearest = both[0], both[1]
    for c in range(width):
        least[c] = np.inf
    strips, sums = aligned_singles(_RUN, GROUP), np.zeros(width)
    for first in range(0, len(members), _RUN):
        count = min(_RUN, len(members) - first)
        for at in range(0, width, GROUP):
            for j in range(0, count, STRIP):
                fill_group(panel, norms, at, members, first + j, _CLOSE, strips[j])
            _note_nearest(strips, count, first, at, least, nearest)
            _weigh(strips, weights[first : first + count], t, less)
            for c in range(GROUP):
                sums[at + c] += strips[0, c]
    return sums[: len(rows)], least[: len(rows)], nearest[: len(rows)]


@kernel
def scan_doubles(
    points: np.ndarray,
    rows: np.ndarray,
    members: np.ndarray,
    own: np.ndarray,
    metric: float,
    weights: np.ndarray,
    t: float,
    variogram: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same in any metric, with Z or G for the terms. `own` lists the members' rows."""
    workspace, strip = pack(points, rows, metric)
    width = strip.shape[1]
    wide = aligned_zeros(3, width)
    sums, least, nearest = wide[0], wide[1], wide[2]
    for c in range(width):
        least[c] = np.inf
    for start in range(0, len(own), STRIP):
        fill_strip(members, own, start, metric, workspace, strip)
        for r in range(min(STRIP, len(own) - start)):
            place = splat(np.float64(start + r))
            for c in range(0, width, WIDTH):
                d, before = load_distances(strip, r * width + c, metric), load(least, c)
                store(sums, c, fma(entries(d, t, variogram), weights[start + r], load(sums, c)))
                store(nearest, c, where_less(d, before, place, load(nearest, c)))
                store(least, c, least_of(d, before))
    return sums[: len(rows)], least[: len(rows)], nearest[: len(rows)]
