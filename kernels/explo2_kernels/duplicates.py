"""Points that coincide, found by sorting along one direction."""

import numpy as np

from .distance import distance
from .jit import kernel


@kernel
def project(
    points: np.ndarray, rows: np.ndarray, origin: int, direction: np.ndarray, out: np.ndarray
) -> None:
    for r in range(len(rows)):
        height = 0.0
        for k in range(len(direction)):
            height += (np.float64(points[rows[r], k]) - points[origin, k]) * direction[k]
        out[r] = height


@kernel
def first_copies(
    points: np.ndarray,
    rows: np.ndarray,
    metric: float,
    heights: np.ndarray,
    slack: np.ndarray,
    radii: np.ndarray,
) -> np.ndarray:
    """For each row, the position of an earlier one within its radius, or else its own.

    The rows are sorted by height, and a copy's height is within `slack` of its original's.
    """
    first = np.empty(len(rows), np.intp)
    originals = np.empty(len(rows), np.intp)
    count = 0
    for r in range(len(rows)):
        first[r] = r
        for back in range(count - 1, -1, -1):
            other = originals[back]
            if heights[r] - heights[other] > slack[r]:
                break
            if distance(points, rows[r], points, rows[other], metric) <= radii[r]:
                first[r] = other
                break
        if first[r] == r:
            originals[count] = r
            count += 1
    return first
