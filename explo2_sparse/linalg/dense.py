"""Direct solves with a stored matrix."""

import numpy as np
from scipy.linalg import lapack

from ..errors import SingularMatrixError
from ..geometry.space import Space
from .krylov import Operator
from .products import to_gaps, to_similarities
from .reduced import norm

# A reciprocal condition number this small is rounding error.
_SINGULAR = 16 * np.finfo(float).eps


def cholesky(k: np.ndarray, *, check: bool) -> Operator | None:
    """A solver for the symmetric matrix, which is overwritten; None if it is not definite.

    With `check`, one that is definite only by rounding error does not count.
    """
    size = lapack.dlange("1", k.T) if check else 0
    lower, failed = lapack.dpotrf(k.T, lower=True, clean=False, overwrite_a=True)
    if failed or (check and lapack.dpocon(lower, size, "L")[0] < _SINGULAR):
        return None
    return lambda b: lapack.dpotrs(lower, b, lower=True)[0]


def pivoted_cholesky(k: np.ndarray) -> Operator:
    """A solver for a semidefinite matrix, which gives 0 for the unknowns that are not needed."""
    lower, pivots, rank, _ = lapack.dpstrf(k.T, lower=True, overwrite_a=True)
    lower, kept = np.asfortranarray(lower[:rank, :rank]), pivots[:rank] - 1

    def solve(b: np.ndarray) -> np.ndarray:
        x = np.zeros(b.shape)
        x[kept] = lapack.dpotrs(lower, b[kept], lower=True)[0]
        return x

    return solve


def general_weights(space: Space, t: float) -> tuple[np.ndarray, float]:
    """The weighting for any distances, by LU, and the relative residual of its reduced system.

    Rows of Z with the same infinite distances become equal as t → 0. From each such row we take
    a multiple of the first of them and divide by t, as `reduced` does with a single anchor.
    """
    d = space.distances(space)
    reachable = np.isfinite(d)
    firsts: dict[bytes, int] = {}
    anchors = [firsts.setdefault(np.packbits(row).tobytes(), i) for i, row in enumerate(reachable)]
    similarities = {a: to_similarities(d[a].copy(), t) for a in firsts.values()}
    matrix = to_gaps(d, t)
    matrix[~reachable] = 0
    b = np.ones(len(d))
    for i, a in enumerate(anchors):
        if i != a:
            b[i] = matrix[i, a]
            matrix[i] = b[i] * reachable[i] + (1 - t * b[i]) * matrix[a] - matrix[i]
    for a, row in similarities.items():
        matrix[a] = row

    sizes = np.maximum(matrix.max(axis=1), -matrix.min(axis=1))
    if sizes.all():
        matrix /= sizes[:, None]
        b /= sizes
        lu, pivots, failed = lapack.dgetrf(matrix.T)
        if not failed and lapack.dgecon(lu, lapack.dlange("1", matrix.T))[0] >= _SINGULAR:
            w = lapack.dgetrs(lu, pivots, b, trans=1)[0]
            return w, float(norm(b - matrix @ w) / norm(b))
    raise SingularMatrixError(
        f"the similarity matrix is singular at t={t / space.unit:g}, so it has no unique "
        "weighting; use a slightly different t"
    )
