"""The quasi-Newton step, and the search along it."""

from itertools import pairwise

import numpy as np


def newton_step(path: list[tuple[np.ndarray, np.ndarray]], length: float) -> np.ndarray:
    """From the last of these points with their gradients, by BFGS's two loops over all the steps
    (Nocedal and Wright, algorithm 7.4). Before any has shown a curvature, it has this length."""
    pairs, q, alphas = [(s, y) for s, y in np.diff(path, axis=0) if s @ y > 0], path[-1][1], []
    for s, y in reversed(pairs):
        alphas.append(s @ q / (s @ y))
        q = q - alphas[-1] * y
    # The least curvature so far is the first guess. The usual one forgets what the steps taught.
    q = q * max((s @ s / (s @ y) for s, y in pairs), default=length / np.linalg.norm(q))
    for (s, y), alpha in zip(pairs, reversed(alphas), strict=True):
        q = q + (alpha - y @ q / (s @ y)) * s
    return -q


def is_kinked(path: list[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Whether two of the last three lines kept over half their slope at their lowest point. On a
    smooth objective it vanishes there."""
    lines = pairwise(path[-4:])
    return sum(abs(h @ (y - x)) > abs(g @ (y - x)) / 2 for (x, g), (y, h) in lines) > 1


def least_of_parabola(x: np.ndarray, y: np.ndarray) -> float:
    """Through three points of which the middle one is the lowest; or else the lowest of them."""
    if len(x) < 3 or not np.isfinite(y).all():
        return float(x[y.argmin()])
    before, after = np.diff(y) / np.diff(x)
    return float(x[0] + x[1] - before * (x[2] - x[0]) / (after - before)) / 2
