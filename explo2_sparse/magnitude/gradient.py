"""The gradient of the magnitude with respect to the points."""

from typing import Any

import numpy as np

from explo2_kernels.gradient import slopes

from .. import checks, integers, labels, memory, threads
from ..errors import InputError, InputTypeError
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
from ..linalg.reduced import norm
from ..typing import Array, Vector
from .layout import Layout
from .result import Weighting
from .weighting import weighting

_ROWS, _COLUMNS = 1536, 256  # of a tile
# A sum whose terms are this many times its size has lost too many digits.
_CANCELLED = 1e6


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
        raise InputError(
            f"{metric!r} has no gradient here; use 'euclidean', 'cosine' or 'cityblock'"
        )
    given = checks.real_array(
        "points", points if kind is COSINE else integers.near_zero("points", points)[0]
    )
    data, weights = as_points("points", given), labels.by_rows("weights", weights, points)
    size = 8 * len(data) * (data.shape[1] + 2) * (5 + threads.thread_count())
    memory.require(size, "the gradient", "take a sample of the points")
    if weights is None:
        tolerance: dict[str, Any] = {} if "rtol" in options else {"weights_rtol": 1e-7}
        weights = weighting(points, t, metric, **(tolerance | options))
    elif options:
        raise InputTypeError(
            f"{', '.join(options)} cannot apply to ready weights; pass one or the other"
        )
    w = checks.real_array("weights", weights.weights if isinstance(weights, Weighting) else weights)
    if w.shape != (len(data),):
        raise InputError(
            f"weights has the shape {w.shape}; give one for each of the {len(data)} points"
        )
    if not len(data):
        return np.zeros(given.shape)
    layout = Layout.of(as_space(data, kind.name), t)
    copies, w = layout.copies, layout.copies.gather(w)
    pulls = _by_differences if kind is CITYBLOCK else _by_products
    gradient = pulls(layout.space, layout.working_scale(t), w)
    gradient *= (2 * t * w / copies.counts)[:, None]
    gradient = gradient if len(w) == len(data) else gradient[copies.groups]
    return (across_directions(data, gradient) if kind is COSINE else gradient).reshape(given.shape)


def _by_products(space: Space, t: float, w: np.ndarray) -> np.ndarray:
    """Σ_j w_j·S_ij·(x_i − x_j) for S = Z/d, as products of S with w·x and with w.

    Those cancel for a close pair far from the centre. A product with |w| tells by how much.
    """
    x = np.ones((len(space), space.dimension + 2))
    x[:, -1] = np.sign(w)
    np.subtract(
        space.data[space.rows], space.data[space.rows[space.centre]], x[:, :-2], dtype=float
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
    pulls = x[:, :-2] * sums[:, -2:-1] - sums[:, :-2]
    sizes, terms = norm(pulls.T), norm(x[:, :-2].T) * sums[:, -1]
    if (cancelled := np.flatnonzero(terms > _CANCELLED * np.maximum(sizes, np.median(sizes)))).size:
        pulls[cancelled] = _by_differences(space, t, w, cancelled)
    return pulls


def _by_differences(
    space: Space, t: float, w: np.ndarray, positions: np.ndarray | slice = slice(None)
) -> np.ndarray:
    own = space.take(positions)
    blocks = (own.take(part) for part in threads.slices(len(own), 1 + 2**22 // len(space)))
    return np.vstack(
        [
            few.distance_gradients(space, to_similarities(few.distances(space), t) * w)
            for few in blocks
        ]
    )
