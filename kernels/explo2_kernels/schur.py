"""Solves with a Cholesky factor, and rank-one changes to it and to the gains of candidates."""

import math

import numpy as np

from .jit import kernel


@kernel
def substitute(lower: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with (L·Lᵀ)⁻¹x."""
    for i in range(len(x)):
        rest = x[i]
        for j in range(i):
            rest -= lower[i, j] * x[j]
        x[i] = rest / lower[i, i]
    for i in range(len(x) - 1, -1, -1):
        known = x[i] = x[i] / lower[i, i]
        for j in range(i):
            x[j] -= lower[i, j] * known


@kernel
def drop_index(upper: np.ndarray, n: int, index: int) -> None:
    """Close the gap of row and column `index` in the n × n upper triangle."""
    for i in range(n - 1):
        source = upper[i + (i >= index), max(i, index) + 1 : n]
        target = upper[i, max(i, index) : n - 1]
        for j in range(len(target)):
            target[j] = source[j]


@kernel
def add_outer(upper: np.ndarray, start: int, x: np.ndarray) -> None:
    """Add XᵀX to the block of RᵀR that begins at `start`, by Givens rotations. Overwrites X."""
    for k in range(x.shape[1]):
        row = upper[start + k, start + k : start + x.shape[1]]
        for r in range(len(x)):
            rest = x[r, k:]
            length = math.hypot(row[0], rest[0])
            cosine, sine = row[0] / length, rest[0] / length
            for j in range(len(row)):
                row[j], rest[j] = cosine * row[j] + sine * rest[j], cosine * rest[j] - sine * row[j]


@kernel
def condition_on(
    pick: int,
    covariances: np.ndarray,
    factor: np.ndarray,
    step: int,
    variances: np.ndarray,
    shortfalls: np.ndarray,
) -> None:
    """One step of a pivoted Cholesky: update every candidate for the choice of `pick`.

    A candidate's gain is shortfall²/variance. `covariances` are those with `pick` before any
    choice; factor[:step] holds the earlier steps, and factor[step] receives this one.
    """
    column = factor[step]
    for c in range(len(column)):
        column[c] = covariances[c]
    for earlier in range(step):
        weight = factor[earlier, pick]
        for c in range(len(column)):
            column[c] -= weight * factor[earlier, c]
    scale = 1 / math.sqrt(variances[pick])
    shortfall = shortfalls[pick] * scale
    for c in range(len(column)):
        column[c] *= scale
        variances[c] -= column[c] * column[c]
        shortfalls[c] -= column[c] * shortfall
