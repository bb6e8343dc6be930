"""Direct solves with a stored matrix.

SciPy is imported only where it is needed, since that takes longer than a small solve.
"""

import numpy as np

from explo2_kernels.schur import substitute

from ..errors import SingularMatrixError
from ..geometry.spaces.space import Space
from .entries import to_similarities, to_variogram
from .krylov import Operator
from .reduced import norm

# A reciprocal condition number this small is rounding error.
_SINGULAR = 16 * np.finfo(float).eps
# From this size on, the copies that NumPy's factorisation makes are worth avoiding.
_IN_PLACE = 1000


def cholesky(k: np.ndarray, *, check: bool) -> Operator | None:
    """A solver for the symmetric matrix, which may be overwritten; None if it is not definite.

    With `check`, one that is definite only by rounding error does not count.
    """
    trace = k.trace()
    try:
        if len(k) < _IN_PLACE:
            lower = np.linalg.cholesky(k)
        else:
            from scipy.linalg import cho_factor

            lower = cho_factor(k.T, overwrite_a=True, check_finite=False)[0].T
    except np.linalg.LinAlgError:
        return None

    def solve(b: np.ndarray) -> np.ndarray:
        x = b.flatten()
        substitute(lower, x)
        return x.reshape(b.shape)

    if check:  # two steps of inverse iteration find the least eigenvalue if it is tiny
        x = solve(np.sin(np.arange(1.0, len(k) + 1) ** 2))
        if not norm(solve(x / norm(x))) * trace < 1 / _SINGULAR:
            return None
    return solve


def pivoted_cholesky(k: np.ndarray) -> Operator:
    """A solver for a semidefinite matrix, which gives 0 for the unknowns that are not needed."""
    from scipy.linalg import lapack

    lower, pivots, rank, _ = lapack.dpstrf(k.T, lower=True, overwrite_a=True)
    lower, kept = np.asfortranarray(lower[:rank, :rank]), pivots[:rank] - 1

    def solve(b: np.ndarray) -> np.ndarray:
        x = np.zeros(b.shape)
        x[kept] = lapack.dpotrs(lower, b[kept], lower=True)[0]
        return x

    return solve


def pseudoinverse(k: np.ndarray) -> Operator:
    """A solver for a symmetric matrix, which leaves out the eigenvalues that are rounding error."""
    values, vectors = np.linalg.eigh(k)
    kept = np.abs(values) > _SINGULAR * np.sqrt(len(k)) * np.abs(values).max()
    values, vectors = values[kept], vectors[:, kept]
    return lambda b: (vectors @ (vectors.T @ b.ravel() / values)).reshape(b.shape)


def general_weights(space: Space, t: float) -> tuple[np.ndarray, float, np.ndarray]:
    """The weighting for any distances, by LU; the relative residual of its reduced system; and
    what one step of refinement would add to it.

    Rows of Z with the same infinite distances become equal as t → 0. From each such row we take
    a multiple of the first of them and divide by t, as `reduced` does with a single anchor.
    """
    from scipy.linalg import lapack

    d = space.distances(space)
    reachable = np.isfinite(d)
    firsts: dict[bytes, int] = {}
    anchors = [firsts.setdefault(np.packbits(row).tobytes(), i) for i, row in enumerate(reachable)]
    similarities = {a: to_similarities(d[a].copy(), t) for a in firsts.values()}
    matrix = to_variogram(d, t)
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
            r = b - matrix @ w
            return w, float(norm(r) / norm(b)), lapack.dgetrs(lu, pivots, r, trans=1)[0]
    raise singular(t / space.unit)


def singular(t: float) -> SingularMatrixError:
    return SingularMatrixError(
        f"the similarity matrix is singular at t={t:g}, so it has no unique weighting; "
        "use a slightly different t"
    )
