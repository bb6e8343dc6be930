"""The similarity Z = exp(−t·d) and the gap G = (1 − Z)/t, from distances."""

import numpy as np

from explo2_kernels.exponential import transform

from .. import threads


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
