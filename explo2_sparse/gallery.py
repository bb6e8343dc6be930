"""Spaces with known weightings, and functions with known minima, for tests and examples."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np


def tree_weights(edges: np.ndarray, lengths: np.ndarray, t: float) -> np.ndarray:
    """The weighting of a tree's vertices, from its edges as pairs of vertex numbers."""
    loss = (1 - np.tanh(t * np.asarray(lengths) / 2)) / 2
    return 1 - np.bincount(np.ravel(edges), np.repeat(loss, 2))


def line_weights(x: np.ndarray, t: float) -> np.ndarray:
    """The weighting of two or more distinct points on a line, in any order."""
    order = np.argsort(x)
    return tree_weights(np.column_stack([order[:-1], order[1:]]), np.diff(x[order]), t)


def grid(axes: Sequence[np.ndarray], t: float) -> tuple[np.ndarray, np.ndarray]:
    """The points of a grid, and their weighting in the cityblock metric."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    return points, reduce(np.multiply.outer, [line_weights(x, t) for x in axes]).ravel()


def circle(n: int, t: float) -> tuple[np.ndarray, float]:
    """Evenly spaced points on the unit circle, and their Euclidean magnitude."""
    angles = 2 * np.pi * np.arange(n) / n
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    return points, n / np.exp(-2 * t * np.sin(angles / 2)).sum()


def _sphere(z: np.ndarray) -> float:
    return float(z @ z)


def _ellipsoid(z: np.ndarray) -> float:
    return float(np.logspace(0, 6, len(z)) @ z**2)


def _rastrigin(z: np.ndarray) -> float:
    return float(np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z))))


def _rosenbrock(z: np.ndarray) -> float:
    return float(np.sum(100 * ((z[:-1] + 1) ** 2 - z[1:] - 1) ** 2) + z[:-1] @ z[:-1])


def _griewank_rosenbrock(z: np.ndarray) -> float:
    x = z + 1
    s = 100 * (x**2 - np.roll(x, -1)) ** 2 + z**2
    return float(np.sum(s**2 / 4000 - np.cos(s) + 1))


def _ackley(z: np.ndarray) -> float:
    bowl, ripple = np.exp(-0.2 * np.sqrt(np.mean(z**2))), np.exp(np.mean(np.cos(2 * np.pi * z)))
    return float(20 * (1 - bowl) + np.e - ripple)


FUNCTIONS = {
    "sphere": _sphere,
    "ellipsoid": _ellipsoid,
    "rastrigin": _rastrigin,
    "rosenbrock": _rosenbrock,
    "griewank-rosenbrock": _griewank_rosenbrock,
    "ackley": _ackley,
}
"""Each has the minimum 0 at the origin."""


def shifted_problem(
    name: str, dimension: int, seed: int = 0
) -> tuple[Callable[[np.ndarray], float], np.ndarray]:
    """A function whose minimum of 0 lies at a random point of [−4, 4]^D, and its box [−5, 5]^D.

    Unshifted, the centre of the box would be the answer.
    """
    function = FUNCTIONS[name]
    shift = np.random.default_rng([seed, dimension]).uniform(-4, 4, dimension)
    return lambda x: function(x - shift), np.tile([-5.0, 5.0], (dimension, 1))
