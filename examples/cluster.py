"""A Lennard-Jones cluster of 38 atoms, without gradients.

Each atom may move within a cube around its place in a loose lattice, since at the centre of a
common box all atoms would coincide. Atoms that come close give huge values.
"""

import itertools

import numpy as np
from scipy.spatial.distance import pdist

import explo2_sparse as ex

lattice = 1.3 * np.array(list(itertools.product(range(-2, 3), repeat=3)))
PLACES = lattice[np.argsort(np.linalg.norm(lattice - [0.3, 0.2, 0.1], axis=1))[:38]].ravel()
BOUNDS = [(place - 1, place + 1) for place in PLACES]


def objective(positions: np.ndarray) -> float:
    attraction = pdist(positions.reshape(-1, 3)).clip(1e-9) ** -6.0
    return float(4 * (attraction**2 - attraction).sum())


if __name__ == "__main__":
    result = ex.minimize(objective, BOUNDS, budget=2850, batch_size=32, progress=True, rng=0)
    print(f"energy: {result.ys[0]:.1f} on the lattice, {result.fun:.1f} at best")
