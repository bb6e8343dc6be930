"""Paths, feeds, pulses and releases."""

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


def pulse() -> tuple:
    """The infidelity with which 100 steps of a field on the first of 6 spins carry an excitation
    to the last (after Schirmer and Pemberton-Ross, 2009), in a time of 10."""
    hopping, field = np.eye(6, k=1) + np.eye(6, k=-1), np.diag(np.eye(6)[0])

    def infidelity(strengths: np.ndarray) -> float:
        energies, modes = np.linalg.eigh(hopping + strengths[:, None, None] * field)
        state = np.eye(6)[0]
        for phases, basis in zip(np.exp(-0.1j * energies), modes, strict=True):
            state = basis @ (phases * (state @ basis))
        return 1 - abs(state[-1]) ** 2

    return infidelity, [(-6, 6)] * 100


def reservoir() -> tuple:
    """The squared shortfalls of a reservoir's supply over 120 months (the standard problem, as in
    Loucks and van Beek, 2005). The variables are planned releases; the inflows are ours."""
    season = 2 * np.pi * np.arange(120) / 12
    inflows = np.exp(0.8 * np.cos(season) + np.random.default_rng(0).normal(-0.3, 0.5, 120))
    demands = 1.2 - 0.4 * np.cos(season)

    def shortfall(planned: np.ndarray) -> float:
        stored, total = 2.0, 0.0
        for inflow, wanted, demand in zip(inflows, planned, demands, strict=True):
            released = min(wanted, stored + inflow)
            stored = min(stored + inflow - released, 4.0)
            total += max(demand - released, 0) ** 2
        return total

    return shortfall, [(0, 2)] * 120
