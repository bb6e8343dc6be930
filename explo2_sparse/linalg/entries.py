"""The similarity Z = exp(−t·d) and the variogram G = (1 − Z)/t, from distances."""

import numpy as np

from explo2_kernels.exponential import transform

from .. import threads


def to_similarities(distances: np.ndarray, t: float) -> np.ndarray:
    """Overwrites a contiguous array of distances."""
    return _transformed(distances, t, variogram=False)


def to_variogram(distances: np.ndarray, t: float) -> np.ndarray:
    """Overwrites a contiguous array of distances."""
    return _transformed(distances, t, variogram=True)


def _transformed(distances: np.ndarray, t: float, *, variogram: bool) -> np.ndarray:
    flat = distances.reshape(-1)
    threads.run(lambda part: transform(flat[part], t, variogram), threads.split(flat.size, 40))
    return flat.reshape(distances.shape)


def as_columns(values: np.ndarray) -> np.ndarray:
    """One vector or several, as the matrix that kernels take."""
    return np.require(values[:, None] if values.ndim == 1 else values, float, ["C", "W", "E"])
