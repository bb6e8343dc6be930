"""The interpolative decomposition: a few rows of a matrix, and the others in terms of those."""

import numpy as np

from .. import lapack

# A Gram matrix squares the rows' sizes, so one round resolves them only to the root of this.
_RESOLVED = 1e-11


def interpolate_rows(a: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """An order of the rows and T, with a[order[k:]] ≈ T·a[order[:k]] to `tolerance` in each row.

    Row 0 comes first, and the rows of T sum to 1. So constants are interpolated exactly, and the
    same T serves Z and G. Pivoted Cholesky of the Gram matrix picks the rows that pivoted QR
    would, in matrix products that are several times as fast.
    """
    order, rest, mix = np.arange(len(a)), a[1:] - a[0], np.ones((len(a) - 1, 1))
    while rest.size:
        gram = rest @ rest.T
        floor = max(tolerance**2, _RESOLVED * gram.diagonal().max())
        pivots, rank = lapack.pivoted_cholesky(gram, floor)
        if not rank:
            break
        taken, left = pivots[:rank], pivots[rank:]
        w = lapack.divide(gram[rank:, :rank].copy(), gram)
        order[mix.shape[1] :] = order[mix.shape[1] :][pivots]
        mix = np.hstack([mix[left] - w @ mix[taken], w])
        if floor == tolerance**2:
            break
        rest = rest[left] - w @ rest[taken]
    return order, mix
