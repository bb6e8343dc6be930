"""The calibration of models."""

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


def _infections(contacts: np.ndarray) -> np.ndarray:
    """Of each week, in a million people, by Kermack and McKendrick's model in steps of a day."""
    susceptible, infectious, new = 1e6, 100.0, []
    for contact in np.repeat(contacts, 7).tolist():
        new.append(susceptible * min(contact * infectious / 1e6, 1))
        susceptible, infectious = susceptible - new[-1], 6 / 7 * infectious + new[-1]
    return np.reshape(new, (-1, 7)).sum(axis=1)


def epidemic() -> tuple:
    """The misfit, in logarithms, of 78 weekly rates of contact to the counts of two waves."""
    true = 0.17 + 0.06 * np.cos(np.arange(78) / 4.2)
    counts = np.random.default_rng(0).poisson(_infections(true))
    return lambda x: np.mean((np.log1p(_infections(x)) - np.log1p(counts)) ** 2), [(0, 0.5)] * 78


def sensors() -> tuple:
    """The misfit of the places of 75 sensors to noisy ranges under 0.3, among them and to 10
    anchors (the problem of Biswas and Ye, 2004)."""
    rng = np.random.default_rng(0)
    true = rng.random(85) + 1j * rng.random(85)
    a, b = np.nonzero(np.triu(np.abs(true[:, None] - true) < 0.3, 1))
    ranges = np.abs(true[a] - true[b]) * rng.normal(1, 0.05, len(a))

    def misfit(x: np.ndarray) -> float:
        places = np.append(x[:75] + 1j * x[75:], true[75:])
        return np.sum((np.abs(places[a] - places[b]) - ranges) ** 2)

    return misfit, [(0, 1)] * 150
