"""The principal components of windows, by which likely neighbours are found."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from explo2_kernels import centroids as kernels
from explo2_kernels.diagonals import FACTOR, MEAN, ROWS, SERIES

from ... import memory, threads
from ...geometry.spaces.terms import Terms
from ...linalg import lapack
from .sliding import Sliding

# So many components are kept: the first if they hold this share of the variance.
_FEW, _MANY, _ENOUGH = 16, 32, 0.95
_SAMPLE = 1024


def features(terms: Terms) -> np.ndarray:
    """Each window's coordinates along the principal directions of a sample."""
    directions, origin = _principal(terms)
    memory.require(
        4 * len(terms) * len(origin), "the approximate search", "take a part of the series"
    )
    sliding, out = Sliding(terms), np.empty((len(terms), len(origin)), np.float32)
    prepared, norms = sliding.prepare(directions)
    unit = norms.max() or 1.0
    prepared *= (norms / unit)[:, :, None]
    levels = directions.sum(axis=2) * terms.plain

    def fill(part: slice) -> None:
        start, products, sizes = sliding.products(prepared, part)
        out[start : part.stop * sliding.step] = -origin
        given = terms.for_kernels[0], terms.length, start
        kernels.write_features(*given, products, sizes * unit, levels, out)

    threads.run(fill, sliding.parts(len(origin)))
    return out


def _principal(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """directions[channel, d], scaled so that coordinates suit single precision, and the
    coordinates of a central point."""
    rng, length, usable = np.random.default_rng(0), terms.length, np.flatnonzero(terms.whole)
    starts = rng.choice(usable, max(64, min(_SAMPLE, 2**23 // (length * terms.channels))))
    x = sliding_window_view(terms.array[SERIES::ROWS], length, axis=1)[:, starts]
    if not terms.plain:
        x = (x - terms.array[MEAN::ROWS, starts, None]) * terms.array[FACTOR::ROWS, starts, None]
    x = np.hstack(list(x))
    centre = np.median(x[:65], axis=0)
    sizes = np.linalg.norm(x - centre, axis=1)
    typical = np.median(sizes) or sizes.max() or 1.0
    x = (x - centre) / np.maximum(sizes, 3 * typical)[:, None]  # outliers count for no more
    with lapack.one_blas_thread():
        basis = rng.normal(size=(x.shape[1], _MANY + 8))
        for _ in range(2):
            basis = np.linalg.qr(x.T @ (x @ basis))[0]
        _, values, turn = np.linalg.svd(x @ basis, full_matrices=False)
        count = _FEW if np.sum(values[:_FEW] ** 2) >= _ENOUGH * np.sum(x * x) else _MANY
        directions = np.pad((turn @ basis.T)[:count], [(0, max(0, count - len(turn))), (0, 0)])
    directions /= typical
    by_channel = directions.reshape(count, terms.channels, length).transpose(1, 0, 2)
    return by_channel, (directions * centre).sum(axis=1)
