"""The calibration of a model."""

import numpy as np
from scipy.linalg import solveh_banded


def _heads(log_conductivities: np.ndarray) -> np.ndarray:
    """−∇·(a∇u) = 10 on the unit square, with u = 0 around it, by 16 × 16 finite volumes."""
    resistances = np.pad(np.kron(10 ** -log_conductivities.reshape(8, 8), np.ones((2, 2))), 1)
    down = 2 / (resistances[1:, 1:-1] + resistances[:-1, 1:-1])
    right = 2 / (resistances[1:-1, 1:] + resistances[1:-1, :-1])
    bands = np.zeros((17, 16, 16))
    bands[0] = down[1:] + down[:-1] + right[:, 1:] + right[:, :-1]
    bands[1, :, :-1], bands[16, :-1] = -right[:, 1:-1], -down[1:-1]
    return solveh_banded(bands.reshape(17, -1), np.full(256, 10 / 256), lower=True)


def aquifer() -> tuple:
    """The misfit of the heads under 8 × 8 conductivities, of which two inclusions are 0.1 and 10
    (after Aristoff and Bangerth, arXiv:2102.07263, on a coarser mesh)."""
    true = np.zeros((8, 8))
    true[1:3, 1:3], true[5:7, 5:7] = -1, 1
    measured = _heads(true)
    return lambda x: np.sum((_heads(x) - measured) ** 2), [(-2, 2)] * 64
