"""SciPy's robust losses. Each gives ρ(z), ρ′(z) and ρ″(z) as rows, for squared residuals z."""

from collections.abc import Callable

import numpy as np

Loss = Callable[[np.ndarray], np.ndarray]


def _linear(z: np.ndarray) -> np.ndarray:
    return np.array([z, np.ones_like(z), np.zeros_like(z)])


def _soft_l1(z: np.ndarray) -> np.ndarray:
    root = np.sqrt(1 + z)
    return np.array([2 * z / (root + 1), 1 / root, -0.5 / root / (1 + z)])


def _huber(z: np.ndarray) -> np.ndarray:
    root = np.sqrt(far := np.maximum(z, 1))
    return np.where(z <= 1, _linear(z), [2 * root - 1, 1 / root, -0.5 / root / far])


def _cauchy(z: np.ndarray) -> np.ndarray:
    return np.array([np.log1p(z), 1 / (1 + z), -((1 / (1 + z)) ** 2)])


def _arctan(z: np.ndarray) -> np.ndarray:
    slope = (1 / np.hypot(1, z)) ** 2
    return np.array([np.arctan(z), slope, -2 * (z * slope) * slope])


LOSSES: dict[str, Loss] = {
    "linear": _linear,
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": _cauchy,
    "arctan": _arctan,
}
