"""TuRBO-1, a trust-region Bayesian optimizer (Eriksson et al., arXiv:1910.01739).

The constants are the paper's. Thompson samples are drawn as paths (Wilson et al.,
arXiv:2002.09309), which spares a Cholesky factor over the candidates.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.special import expit, logit
from scipy.stats import qmc

from .problems import Problem

_FIRST_SIDE, _LEAST_SIDE, _MOST_SIDE, _SUCCESSES, _FEATURES = 0.8, 2.0**-7, 1.6, 3, 2048


def _scaled_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.sqrt(5 * np.maximum(squares, 0))


def _matern(r: np.ndarray) -> np.ndarray:
    return (1 + r + r * r / 3) * np.exp(-r)


def _fitted(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The variance, the noise and the length scales, by 50 Adam steps on the likelihood."""
    sizes = [1, 1, x.shape[1]]
    low, high = np.repeat([0.05, 5e-4, 0.005], sizes), np.repeat([20, 0.2, 2.0], sizes)
    raw = logit((np.repeat([1.0, 0.005, 0.5], sizes) - low) / (high - low))
    mean = square = np.zeros(len(raw))
    for step in range(1, 51):
        variance, noise, *lengths = low + (high - low) * expit(raw)
        r = _scaled_distances(z := x / lengths, z)
        k = _matern(r)
        factor = lapack.dpotrf(variance * k + noise * np.eye(len(y)))[0]
        inverse = lapack.dpotri(factor)[0]
        inverse += np.triu(inverse, 1).T
        pull = np.outer(inverse @ y, inverse @ y) - inverse
        bend = pull * (variance * 5 / 3) * (1 + r) * np.exp(-r)
        by_length = 2 * (bend.sum(axis=1) @ z**2 - (z * (bend @ z)).sum(axis=0)) / lengths
        slope = np.r_[np.vdot(pull, k), np.trace(pull), by_length]
        slope *= (high - low) * expit(raw) * expit(-raw)
        mean, square = 0.9 * mean + 0.1 * slope, 0.999 * square + 0.001 * slope**2
        raw += 0.1 * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
    return low + (high - low) * expit(raw)


def _proposed(
    x: np.ndarray, y: np.ndarray, side: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    centre, dimension = x[np.argmin(y)], x.shape[1]
    y = (y - y.mean()) / (y.std() or 1)
    variance, noise, *lengths = _fitted(x, y)
    half = side / 2 * np.array(lengths) / np.exp(np.log(lengths).mean())
    shape = min(100 * dimension, 5000), dimension
    moved = rng.random(shape) < 20 / dimension
    drawn = rng.uniform((centre - half).clip(0, 1), (centre + half).clip(0, 1), shape)
    candidates = np.where(moved, drawn, centre)

    z, new = x / lengths, candidates / lengths
    waves = rng.normal(size=(dimension, _FEATURES)) * np.sqrt(5 / rng.chisquare(5, _FEATURES))
    phases = rng.uniform(0, 2 * np.pi, _FEATURES)
    heights = rng.normal(size=(_FEATURES, count)) * math.sqrt(2 * variance / _FEATURES)
    prior = np.cos(np.vstack([z, new]) @ waves + phases) @ heights
    misfit = y[:, None] - prior[: len(y)] - math.sqrt(noise) * rng.normal(size=(len(y), count))
    factor = cho_factor(variance * _matern(_scaled_distances(z, z)) + noise * np.eye(len(y)))
    across = variance * _matern(_scaled_distances(new, z))
    paths, picks = prior[len(y) :] + across @ cho_solve(factor, misfit), []
    for path in paths.T:
        path[picks] = np.inf
        picks.append(int(np.argmin(path)))
    return candidates[picks]


def turbo(problem: Problem, budget: int, batch_size: int, seed: int) -> None:
    """Each start is a Latin hypercube of two batches. The first holds the centre too."""
    rng, (low, high), dimension = np.random.default_rng(seed), problem.bounds.T, problem.dimension
    patience = math.ceil(max(4, dimension) / batch_size)

    def values(points: np.ndarray) -> np.ndarray:
        return np.array([problem(low + (high - low) * point) for point in points])

    while len(problem.gaps) < budget:
        x = qmc.LatinHypercube(dimension, seed=rng).random(2 * batch_size)
        if not problem.gaps:
            x[0] = 0.5
        y, side, streak = values(x), _FIRST_SIDE, 0
        while len(problem.gaps) < budget and side >= _LEAST_SIDE:
            found = values(new := _proposed(x, y, side, batch_size, rng))
            better = found.min() < y.min() - 1e-3 * abs(y.min())
            streak = max(streak, 0) + 1 if better else min(streak, 0) - 1
            if streak in (_SUCCESSES, -patience):
                side, streak = min(2 * side, _MOST_SIDE) if better else side / 2, 0
            x, y = np.vstack([x, new]), np.append(y, found)
