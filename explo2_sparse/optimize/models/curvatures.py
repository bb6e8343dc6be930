"""A curvature for each variable, where the values show that the variables differ in scale.

The model gains the term S·h, where S holds the squared offsets from the centre and h ~ N(0, λ·I).
With P the precision of the model without it, A = SᵀPS and b = SᵀPy, the misfit yᵀPy falls by
bᵀh at h = (A + I/λ)⁻¹b, and the log-likelihood pays ½·log det(I + λA). Lanczos steps from b give
the first for every λ at once, and those from random signs estimate the second. A step costs O(n²),
where forming A would cost O(n²·D).
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from .. import tuning

# The values of λ, over the mean eigenvalue of A.
_PRIORS = np.logspace(-1, 3, 9)[:, None]
# Numbers of steps, and the share of the evidence that must be in sight after them.
_STEPS, _SHARES = (3, 16), (tuning.GLIMPSE, 1.0)


def curvatures(
    squares: np.ndarray,
    precision: Callable[[np.ndarray], np.ndarray],
    weights: np.ndarray,
    misfit: float,
) -> np.ndarray | None:
    """h, or None if one curvature serves all. `weights` is Py, and `misfit` is yᵀPy."""
    n, dimension = squares.shape
    signs = np.random.default_rng(0).choice([-1.0, 1.0], dimension)
    starts = np.array([weights @ squares, signs])
    if dimension < 2 or not (misfit > 0 and starts[0].any()):
        return None
    steps = [min(count, dimension) for count in _STEPS]
    pairs = _ritz_pairs(lambda v: precision(squares @ v.T).T @ squares, starts, steps)
    for (values, vectors), share in zip(pairs, _SHARES, strict=True):
        b, probe = np.einsum("kij,kj->ki", vectors, starts)
        if not (mean := probe**2 @ values[1] / dimension) > 0:
            return None
        priors = _PRIORS / mean
        h = b / (values[0] + 1 / priors)
        log_determinants = np.log1p(priors * values[1]) @ probe**2
        evidence = -(n * np.log(np.maximum(1 - h @ b / misfit, 1e-9)) + log_determinants) / 2
        if evidence.max() < share * tuning.EVIDENCE * np.sqrt(dimension + tuning.PATIENCE):
            return None
    return h[np.argmax(evidence)] @ vectors[0]


def _ritz_pairs(
    product: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, steps: list[int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A's eigenvalues and eigenvectors (as rows) in each start's Krylov space, at these steps."""
    bases = np.zeros((len(starts), steps[-1], starts.shape[1]))
    images, latest = np.zeros_like(bases), starts
    for done, due in pairwise([0, *steps]):
        for step in range(done, due):
            for basis, vector in zip(bases, latest, strict=True):
                basis[step] = np.linalg.qr(np.vstack([basis[:step], vector]).T)[0][:, -1]
            latest = images[:, step] = product(bases[:, step])
        values, rotations = np.linalg.eigh(bases[:, :due] @ images[:, :due].transpose(0, 2, 1))
        yield np.maximum(values, 0), rotations.transpose(0, 2, 1) @ bases[:, :due]
