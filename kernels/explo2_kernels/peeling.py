"""Solves v_j = 1 − Σ {v_i : I(i) = j} on the graph j → I(j), exactly and in O(n)."""

import numpy as np

from .jit import kernel


@kernel
def peel(neighbors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coweights, and a mask of those on even cycles, where Z is singular and they are 0.

    A neighbour of −1 is none. Coweights are whole numbers, or halves on odd cycles.
    """
    n = len(neighbors)
    v: np.ndarray = np.ones(n)
    waiting, singular = np.zeros(n, np.intp), np.zeros(n, np.bool_)
    for j in neighbors:
        waiting[j] += j >= 0
    for i in range(n):
        while waiting[i] == 0:
            waiting[i], j = -1, neighbors[i]
            if j >= 0:
                v[j], waiting[j], i = v[j] - v[i], waiting[j] - 1, j

    for start in range(n):
        # Around a cycle, v_j + v_(the one before j) is what v holds for j now.
        j, sign, previous = start, 1, 0.0
        while waiting[j] > 0:
            waiting[j], previous = 0, previous + sign * v[j] / 2
            j, sign = neighbors[j], -sign
        while waiting[j] == 0:
            previous = v[j] = v[j] - previous if sign < 0 else 0.0
            waiting[j], singular[j], j = -1, sign > 0, neighbors[j]
    return v, singular
