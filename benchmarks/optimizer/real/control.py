"""Paths and feeds."""

import numba
import numpy as np
from scipy.interpolate import splev, splprep
from scipy.spatial import KDTree

from ...measure import SHARED_SERIES


def rover(dimension: int) -> tuple:
    """The cost of a spline through D/2 points, among 113 obstacles (arXiv:1706.01445)."""
    path = SHARED_SERIES.parent / "points" / "rover_obstacles.csv"
    obstacles = KDTree(np.loadtxt(path, delimiter=",", skiprows=1))
    jitter = np.random.default_rng(0).normal(0, 1e-4, dimension)  # no two points may coincide
    times = np.linspace(0, 1, 1000)

    def cost(x: np.ndarray) -> float:
        spline = splprep((x + jitter).reshape(-1, 2).T, k=3, full_output=True)[0][0]
        route = np.column_stack(splev(times, spline))
        gaps = obstacles.query(route, p=np.inf, distance_upper_bound=0.025)[0]
        rates = 0.05 + 20 * (np.isfinite(gaps) | (np.abs(route - 0.5) > 0.5).any(axis=1))
        lengths = np.linalg.norm(np.diff(route, axis=0), axis=1)
        missed = np.abs(route[0] - 0.05).sum() + np.abs(route[-1] - 0.95).sum()
        return lengths @ (rates[1:] + rates[:-1]) / 2 + 10 * missed - 5

    return cost, [(-0.1, 1.1)] * dimension


@numba.njit
def _rates(state: np.ndarray, feed: float) -> np.ndarray:
    secreted, protein, cells, glucose, volume = state
    glucose, dilution = max(glucose, 0.0), feed / volume
    growth = 21.87 * glucose / ((glucose + 0.4) * (glucose + 62.5))
    expression = glucose * np.exp(-5 * glucose) / (0.1 + glucose)
    secretion = 4.75 * growth / (0.12 + growth)
    return np.array(
        [
            secretion * (protein - secreted) - dilution * secreted,
            expression * cells - dilution * protein,
            (growth - dilution) * cells,
            dilution * (20 - glucose) - 7.3 * growth * cells,
            feed,
        ]
    )


@numba.njit
def _lost_protein(feeds: np.ndarray) -> float:
    state, step = np.array([0.0, 0.0, 1.0, 5.0, 1.0]), 15 / len(feeds) / 40
    for feed in np.repeat(feeds, 40):
        state = state + step * _rates(state + step / 2 * _rates(state, feed), feed)
    return -state[0] * state[4]


def reactor() -> tuple:
    """Minus the protein from 15 hours of a fed-batch culture, with 75 rates of feed (Park and
    Ramirez, 1988). The best feed known gives 32.7."""
    return _lost_protein, [(0, 2)] * 75


def walker() -> tuple:
    """Minus the reward of a linear policy for MuJoCo's Walker2d, in one fixed episode of at most
    200 steps (after Mania, Guy and Recht, arXiv:1803.07055). A fall ends it."""
    import gymnasium

    robot = gymnasium.make("Walker2d-v5").unwrapped

    def loss(weights: np.ndarray) -> float:
        state, total = robot.reset(seed=0)[0], 0.0
        for _ in range(200):
            state, reward, fallen, *_ = robot.step(np.clip(weights.reshape(6, 17) @ state, -1, 1))
            total += reward
            if fallen:
                break
        return -total

    return loss, [(-1, 1)] * 102
