"""The gradient of the magnitude with respect to the points."""

from typing import Any

import numpy as np

from explo2_kernels.gradient import slopes

from .. import checks, threads
from ..geometry.spaces.inputs import as_points, as_space
from ..geometry.spaces.metrics import (
    CITYBLOCK,
    COSINE,
    DEFAULT_METRIC,
    EUCLIDEAN,
    across_directions,
    as_metric,
)
from ..geometry.spaces.space import Space
from ..linalg import lapack
from ..linalg.entries import to_similarities
from ..typing import Array, Vector
from .layout import Layout
from .result import Weighting
from .weighting import weighting

_ROWS, _COLUMNS = 1536, 256  # of a tile


def magnitude_gradient(
    points: Array,
    t: float,
    *,
    metric: str = DEFAULT_METRIC,
    weights: Weighting | Vector | None = None,
    **options: Any,
) -> np.ndarray:
    """∂Mag/∂x_i = 2t·w_i·Σ_j w_j·Z_ij·∇d(x_i, x_j): where to move each point to gain diversity.

    It takes one further pass beyond the solve, in O(n) memory, and is about as accurate as the
    weights. Copies of a point share its gradient.

    Parameters
    ----------
    points, t, **options
        As in `weighting`. Unless a tolerance is given, `weights_rtol` is 1e-7.
    metric
        "euclidean", "cosine" or "cityblock". At a kink of the last, the slope counts as 0.
    weights
        The weighting of these points at this scale, if you have it already.

    Returns
    -------
    ndarray
        In the shape of `points`.

    Examples
    --------
    >>> magnitude_gradient([0.0, 1.0], 1.0).round(4).tolist()
    [-0.3932, 0.3932]
    """
    if (kind := as_metric(metric)) not in (EUCLIDEAN, COSINE, CITYBLOCK):
        raise ValueError(
            f"{metric!r} has no gradient here; use 'euclidean', 'cosine' or 'cityblock'"
        )
    given = checks.real_array("points", checks.near_zero(points) if kind is not COSINE else points)
    data = as_points("points", given)
    if weights is None:
        tolerance: dict[str, Any] = {} if "rtol" in options else {"weights_rtol": 1e-7}
        weights = weighting(data, t, metric, **(tolerance | options))
    elif options:
        raise TypeError(
            f"{', '.join(options)} cannot apply to ready weights; pass one or the other"
        )
    w = checks.real_array("weights", weights.weights if isinstance(weights, Weighting) else weights)
    if w.shape != (len(data),):
        raise ValueError(
            f"weights has the shape {w.shape}; give one for each of the {len(data)} points"
        )
    if not len(data):
        return np.zeros(given.shape)
    layout = Layout.of(as_space(data, kind.name), t)
    copies, w = layout.copies, layout.copies.gather(w)
    pulls = _by_signs if kind is CITYBLOCK else _by_products
    gradient = pulls(layout.space, layout.working_scale(t), w)
    gradient *= (2 * t * w / copies.counts)[:, None]
    gradient = gradient if len(w) == len(data) else gradient[copies.groups]
    return (across_directions(data, gradient) if kind is COSINE else gradient).reshape(given.shape)


def _by_products(space: Space, t: float, w: np.ndarray) -> np.ndarray:
    """Σ_j w_j·S_ij·(x_i − x_j) for S = Z/d, as products of S with w·x and with w."""
    x = np.ones((len(space), space.dimension + 1))
    np.subtract(
        space.data[space.rows], space.data[space.rows[space.centre]], x[:, :-1], dtype=float
    )
    weighted, sums = x * w[:, None], np.zeros(x.shape)

    def share(part: slice) -> np.ndarray:
        """Of the tiles down to the diagonal, and of their mirror images."""
        out, tile = np.empty((part.stop, x.shape[1])), np.empty((_ROWS, _COLUMNS))
        own, width = np.zeros((part.stop - part.start, x.shape[1])), part.stop - part.start
        for rows in *threads.slices(part.start, _ROWS), part:
            slopes(space.data, space.rows[rows], space.rows[part], t, tile)
            block = tile[: rows.stop - rows.start, :width]
            np.matmul(block, weighted[part], out=out[rows])
            if rows is not part:
                own += block.T @ weighted[rows]
        out[part] += own
        return out

    with lapack.one_blas_thread():
        for out in threads.results(share, threads.slices(len(space), _COLUMNS)[::-1]):
            sums[: len(out)] += out
    return x[:, :-1] * sums[:, -1:] - sums[:, :-1]


def _by_signs(space: Space, t: float, w: np.ndarray) -> np.ndarray:
    blocks = (space.take(part) for part in threads.slices(len(space), 1 + 2**22 // len(space)))
    return np.vstack(
        [
            few.distance_gradients(space, to_similarities(few.distances(space), t) * w)
            for few in blocks
        ]
    )
