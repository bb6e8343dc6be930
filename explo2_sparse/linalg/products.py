"""The similarity Z = exp(−t·d), the gap G = (1 − Z)/t, and products with them."""

import numpy as np

from explo2_kernels.exponential import transform

from .. import threads
from ..geometry.scales import plan_scales
from ..geometry.space import Space


def to_similarities(distances: np.ndarray, t: float) -> np.ndarray:
    """Overwrites a contiguous array of distances."""
    return _transformed(distances, t, gap=False)


def to_gaps(distances: np.ndarray, t: float) -> np.ndarray:
    """Overwrites a contiguous array of distances."""
    return _transformed(distances, t, gap=True)


def _transformed(distances: np.ndarray, t: float, *, gap: bool) -> np.ndarray:
    flat = distances.reshape(-1)
    threads.run(lambda part: transform(flat[part], t, gap), threads.split(flat.size, 40))
    return flat.reshape(distances.shape)


def as_columns(values: np.ndarray) -> np.ndarray:
    """One vector or several, as the matrix that kernels take."""
    return np.require(values[:, None] if values.ndim == 1 else values, float, ["C", "W", "E"])


def multiply(
    space: Space,
    t: float | np.ndarray,
    values: np.ndarray,
    *,
    gap: bool = False,
    at: np.ndarray | None = None,
) -> np.ndarray:
    """Z·values or G·values, at one scale or at one for each column. With `at`, only those rows."""
    v = as_columns(values)
    out = space.product(plan_scales(t, v.shape[1], gap=gap), v, at)
    return out[:, 0] if values.ndim == 1 else out
