"""Problems whose variables have times or places. Each gives (fun, bounds, positions)."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from .real import objective


def plume_residuals(seed: int, *, rough: bool = False, side: int = 24) -> tuple:
    """The sources in a square of cells, from 200 saturating sensors. They are smooth, or else
    white noise. The residuals' squares sum to about 1 at the centre of the box."""
    rng, cells = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1).T / (side - 1)

    def near(places: np.ndarray, width: float) -> np.ndarray:
        return np.exp(-((places[:, None] - cells) ** 2).sum(axis=2) / width**2)

    if rough:
        truth = rng.uniform(-0.7, 0.7, len(cells))
    else:
        truth = np.tanh(rng.normal(size=8) @ near(rng.random((8, 2)), 0.2))
    reach = near(rng.random((200, 2)), 0.07)
    reach = sparse.csr_array(reach * (reach > 1e-12) / reach.sum(axis=1, keepdims=True))
    data = np.tanh(reach @ truth)
    unit = data.std() * math.sqrt(len(data))
    return lambda x: (np.tanh(reach @ x) - data) / unit, [(-1.0, 1.0)] * len(cells), cells


def plume(seed: int, **kind) -> tuple:
    residuals, bounds, cells = plume_residuals(seed, **kind)
    return lambda x: float(np.sum(residuals(x) ** 2)), bounds, cells


def shuffled_plume(seed: int) -> tuple:
    """With positions that say nothing."""
    fun, bounds, cells = plume(seed)
    return fun, bounds, np.random.default_rng(seed).permutation(cells)


def crane(seed: int) -> tuple:
    """400 accelerations move a trolley along a path, and leave its load at rest."""
    times, rates = np.arange(400) / 40, np.random.default_rng(seed).uniform(0.3, 1.2, 3)
    path = np.sin(np.outer(times, rates)) ** 3 @ [0.4, -0.3, 0.3]

    def cost(pushes: np.ndarray) -> float:
        angle = turn = swing = 0.0
        for push in pushes.tolist():
            turn -= (4 * math.sin(angle) + push * math.cos(angle)) / 40
            angle += turn / 40
            swing += angle**2 / 400
        missed = np.mean((pushes.cumsum().cumsum() / 1600 - path) ** 2)
        return float(missed + swing + angle**2 + turn**2 / 4)

    return cost, [(-2.0, 2.0)] * 400, times


REAL_POSITIONS = {
    "rover-60": np.arange(30).repeat(2),
    "rover-100": np.arange(50).repeat(2),
    "reactor": np.arange(75),
    "pulse": np.arange(100),
    "reservoir": np.arange(120),
    "epidemic": np.arange(78),
    "aquifer": np.indices((8, 8)).reshape(2, -1).T,
    "beam": np.tile(np.arange(50), 2),
    "mirror": np.arange(80),
    "antenna": np.arange(64),
    "radar-code": np.arange(60),
}
"""The real problems whose variables are one or two quantities along a line or over a plane."""


def _real(name: str, seed: int) -> tuple:
    return *objective(name), REAL_POSITIONS[name]


FIELDS = {
    "plume": plume,
    "rough-plume": partial(plume, rough=True),
    "shuffled-plume": shuffled_plume,
    "large-plume": partial(plume, side=100),
    "crane": crane,
} | {name: partial(_real, name) for name in REAL_POSITIONS}
