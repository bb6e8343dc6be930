"""The problems. Those marked as held out were first run when the searches were finished."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
Problem = tuple[Callable, list[tuple[float, float]]]


def _calibration(model: Function, truth: np.ndarray, noise: float, rng) -> Problem:
    """The residuals are in units of the data's noise, so the truth has a mean square near 1."""
    data = model(truth)
    data = data + noise * rng.normal(size=data.size)
    return lambda x: (model(x) - data) / noise, [(-1.0, 1.0)] * truth.size


def spectrum(seed: int) -> Problem:
    """Height, place and width of 25 overlapping peaks: 75 parameters, 300 residuals."""
    rng, grid = np.random.default_rng(seed), np.linspace(-1, 25, 300)[:, None]

    def model(x: np.ndarray) -> np.ndarray:
        height, shift, width = x.reshape(3, 25)
        z = (grid - np.arange(25) - 0.5 * shift) / (0.35 * np.exp(0.5 * width))
        return np.exp(-(z**2) / 2) @ np.exp(height)

    return _calibration(model, rng.uniform(-0.7, 0.7, 75), 0.02, rng)


def gene_network(seed: int, genes: int = 10, starts: int = 5) -> Problem:
    """x′ = tanh(Wx + b) − x/2 for 10 genes, from 5 starts: 110 parameters, 400 residuals."""
    rng = np.random.default_rng(seed)
    first, gain = rng.normal(size=(starts, genes)), np.sqrt(10 / genes)

    def model(p: np.ndarray) -> np.ndarray:
        w, b, x, seen = gain * p[:-genes].reshape(genes, genes), p[-genes:], first, []
        for _ in range(24):
            seen.append(x := x + 0.125 * (np.tanh(x @ w + b) - x / 2))
        return np.ravel(seen[2::3])

    return _calibration(model, rng.uniform(-0.5, 0.5, genes * (genes + 1)), 0.02, rng)


def large_network(seed: int) -> Problem:
    """32 genes from 40 starts: 1,056 parameters, 10,240 residuals."""
    return gene_network(seed, 32, 40)


def weather(seed: int) -> Problem:
    """Held out. The first state and the forcing of Lorenz's 1996 model at 40 sites, from six looks
    at all of them (Lorenz and Emanuel, 1998): 80 parameters, 240 residuals."""
    rng = np.random.default_rng(seed)
    guess = rng.normal(2.3, 3.6, 40)

    def model(p: np.ndarray) -> np.ndarray:
        x, forcing, seen = guess + 2 * p[:40], 8 + 4 * p[40:], []
        for _ in range(60):
            x = x + 0.01 * ((np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + forcing)
            seen.append(x)
        return np.ravel(seen[9::10])

    return _calibration(model, rng.uniform(-0.7, 0.7, 80), 0.1, rng)


def sounding(seed: int) -> Problem:
    """Held out. The resistivities of 50 layers of earth, from the surface's impedance at 60 periods
    (Constable, Parker and Constable, 1987): 50 parameters, 120 residuals."""
    rng, depths = np.random.default_rng(seed), np.geomspace(20, 2e4, 49)
    induction = 4e-7j * np.pi * 2 * np.pi / np.geomspace(1e-3, 1e3, 60)

    def model(p: np.ndarray) -> np.ndarray:
        own = np.sqrt(np.outer(10 ** (2 + 2 * p), induction))
        impedance = own[-1]
        for layer, thickness in zip(own[-2::-1], depths[::-1], strict=True):
            passed = np.tanh(thickness * induction / layer)
            impedance = layer * (impedance + layer * passed) / (layer + impedance * passed)
        return np.append(np.log(impedance).real, np.log(impedance).imag)

    return _calibration(model, np.repeat(rng.uniform(-0.7, 0.7, 10), 5), 0.005, rng)


class Tradeoff(NamedTuple):
    fun: Function
    bounds: list[tuple[float, float]]
    reference: list[float]
    """Of the hypervolume. It lies far enough out for every method to score."""


def sphere(objectives: int, dimension: int = 30) -> Tradeoff:
    """DTLZ2 with its optimum off the centre. The front is the unit sphere's positive part."""
    best = np.random.default_rng(0).uniform(0.1, 0.9, dimension - objectives + 1)

    def fun(x: np.ndarray) -> np.ndarray:
        angles, g = np.pi / 2 * x[: objectives - 1], ((x[objectives - 1 :] - best) ** 2).sum()
        return (1 + g) * np.append(1, np.cumprod(np.cos(angles))) * np.append(np.sin(angles), 1)

    return Tradeoff(fun, [(0.0, 1.0)] * dimension, [dimension / 12] * objectives)


def kursawe() -> Tradeoff:
    """Held out. Kursawe's (1991) in 20 variables, with the box off the centre. It is rugged."""

    def fun(x: np.ndarray) -> np.ndarray:
        first = -10 * np.exp(-0.2 * np.hypot(x[:-1], x[1:])).sum()
        return np.array([first, (np.abs(x) ** 0.8 + 5 * np.sin(x**3)).sum()])

    return Tradeoff(fun, [(-3.0, 5.0)] * 20, [-100.0, 40.0])


def curved() -> Tradeoff:
    """Held out. UF8 of CEC 2009 (Zhang et al., 2008): three objectives in 30 variables, each of
    which follows a curve of its own along the front."""
    j = np.arange(3, 31)

    def fun(x: np.ndarray) -> np.ndarray:
        off = (x[2:] - 2 * x[1] * np.sin(2 * np.pi * x[0] + j * np.pi / 30)) ** 2
        cos, sin = np.cos(np.pi / 2 * x[:2]), np.sin(np.pi / 2 * x[:2])
        lags = [2 * off[j % 3 == rest].mean() for rest in (1, 2, 0)]
        return np.add([cos[0] * cos[1], cos[0] * sin[1], sin[0]], lags)

    return Tradeoff(fun, [(0.0, 1.0)] * 2 + [(-2.0, 2.0)] * 28, [2.0] * 3)


class Landscape(NamedTuple):
    """Its best minima are all 0."""

    fun: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    basin: Function
    """Tells a point's minimum from the others."""


def many_optima(dimension: int = 20) -> Landscape:
    """32 minima, told apart by the signs of x[:5]."""
    rest = np.random.default_rng(0).uniform(-0.5, 0.5, dimension - 5)

    def fun(x: np.ndarray) -> float:
        return float((((x[:5] / 0.6) ** 2 - 1) ** 2).sum() / 5 + ((x[5:] - rest) ** 2).sum())

    return Landscape(fun, [(-1.0, 1.0)] * dimension, lambda x: np.sign(x[:5]))


def vincent() -> Landscape:
    """Held out. Vincent's function in 5 variables (Li, Engelbrecht and Epitropakis, 2013): its
    basins differ 23-fold in each width."""
    return Landscape(
        lambda x: float(1 - np.sin(10 * np.log(x)).mean()),
        [(0.25, 10.0)] * 5,
        lambda x: np.round((10 * np.log(x) - np.pi / 2) / (2 * np.pi)),
    )


def ridges() -> Landscape:
    """Held out. The modified Rastrigin function of Deb and Saha (2012) in 16 variables, with 48
    minima. Its mean over the variables is taken, and the centre is a peak."""
    counts = np.array([1, 1, 1, 2, 1, 1, 1, 2, 1, 1, 1, 3, 1, 1, 1, 4])
    return Landscape(
        lambda x: float(1 + np.cos(2 * np.pi * counts * x).mean()),
        [(0.0, 1.0)] * 16,
        lambda x: np.floor(counts * x),
    )
