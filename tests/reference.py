"""Plain NumPy twins of what the package computes."""

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

metrics = st.sampled_from(["euclidean", "cityblock"])
scales = st.sampled_from([0.0, 1e-12, 1e-3, 0.7, 20.0])


@st.composite
def clouds(draw, least=2, most=90):
    """Gaussian points, of sizes on both sides of the kernels' block sizes."""
    n, dimension = draw(st.integers(least, most)), draw(st.sampled_from([1, 2, 7, 23, 24, 50]))
    return np.random.default_rng(draw(st.integers(0, 2**32))).normal(size=(n, dimension))


def similarities(points, t, metric="euclidean"):
    return np.exp(-t * cdist(points, points, metric))


def variogram(d, t):
    return -np.expm1(-t * d) / t if t else d


def reduced(points, t, metric="euclidean"):
    """K and g, with point 0 as the anchor."""
    gammas = variogram(cdist(points, points, metric), t)
    g = gammas[0, 1:]
    return g[:, None] + g - gammas[1:, 1:] - t * np.outer(g, g), g


def weights(points, t, metric="euclidean"):
    k, g = reduced(points, t, metric)
    a = np.linalg.solve(k, g)
    return np.concatenate([[1 - (1 - t * g) @ a], a])


def excess(points, t, metric="euclidean"):
    """(magnitude − 1)/t"""
    k, g = reduced(points, t, metric)
    return g @ np.linalg.solve(k, g)


def residual(z, w):
    return np.linalg.norm(1 - z @ w) / np.sqrt(len(w))


def uneven(rng, n):
    """Points on a curved sheet in 3-D, whose density varies a millionfold."""
    xy = rng.normal(size=(n, 2)) * np.geomspace(1e-3, 1, n)[:, None]
    return np.column_stack([xy, np.sin(xy.sum(axis=1))])
