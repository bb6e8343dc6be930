"""Small constrained problems from their published formulas: those of Hock and Schittkowski (hs), of
the CEC 2006 report (g), common engineering designs, and some after the COPS collection."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.optimize import NonlinearConstraint, minimize
from scipy.spatial.distance import pdist


class Classic(NamedTuple):
    fun: Callable[..., Any]
    """Like the constraints, it takes the variables one by one."""
    x0: Any
    bounds: Any = None
    equal: Callable[..., Any] | None = None
    """Must be 0."""
    above: Callable[..., Any] | None = None
    """Must be at least 0."""

    def value(self, x: np.ndarray) -> float:
        return float(self.fun(*x))

    @property
    def constraints(self) -> list[NonlinearConstraint]:
        kinds = (self.equal, 0), (self.above, np.inf)
        return [NonlinearConstraint(lambda x, g=g: g(*x), 0, high) for g, high in kinds if g]

    def least(self) -> float:
        """The best of SLSQP from 30 starts around x0, with no limit on evaluations."""
        x0, rng, found = np.array(self.x0, float), np.random.default_rng(0), []
        low, high = np.array(self.bounds or [(-np.inf, np.inf)], float).T
        unit, height = np.maximum(np.abs(x0), 0.1), max(abs(self.value(x0)), 1)
        scaled = [
            NonlinearConstraint(lambda u, c=c: c.fun(unit * u), c.lb, c.ub)
            for c in self.constraints
        ]
        for spread in np.linspace(0, 0.5, 30):
            start = np.clip(x0 + spread * unit * rng.normal(size=len(x0)), low, high) / unit
            run = minimize(
                lambda u: self.value(unit * u) / height,
                start,
                method="SLSQP",
                bounds=np.column_stack([low / unit, high / unit]),
                constraints=scaled,
                options={"maxiter": 500, "ftol": 1e-11},
            )
            found.append(run.fun * height if run.success else np.inf)
        return min(found)


def _links(*x: float) -> np.ndarray:
    """Of a chain between two posts, less their due length."""
    across, up = np.reshape(x, (2, -1))
    lengths = np.hypot(np.diff([0, *across, 1]), np.diff([0, *up, 0]))
    return lengths - 1.5 / len(lengths)


def _steps(*x: float) -> np.ndarray:
    """What the states of van der Pol's oscillator lack to follow from its controls."""
    p, v, u = np.reshape(x, (3, -1))
    p0, v0, h = np.append(1, p[:-1]), np.append(0, v[:-1]), 4 / len(u)
    return np.append(p - p0 - h * v, v - v0 - h * ((1 - p**2) * v - p + u))


def _weld(h: float, s: float, t: float, b: float) -> list[float]:
    radius = sqrt(s**2 + (h + t) ** 2) / 2
    inertia = 2 * sqrt(2) * h * s * (s**2 / 12 + (h + t) ** 2 / 4)
    first, second = 6000 / (sqrt(2) * h * s), 6000 * (14 + s / 2) * radius / inertia
    shear = sqrt(first**2 + first * second * s / radius + second**2)
    buckling = 102372.4 * t * b**3 * (1 - 0.0282346 * t)
    bending, sag = 504000 / (b * t**2), 2.1952 / (t**3 * b)
    return [13600 - shear, 30000 - bending, b - h, 0.25 - sag, buckling - 6000]


def _both_sides(values: Any, low: Any, high: Any) -> np.ndarray:
    return np.append(np.subtract(values, low), np.subtract(high, values))


_RNG = np.random.default_rng(3)
_ROOT, _TARGET = _RNG.normal(size=(30, 30)), _RNG.normal(size=25)

# fmt: off
TUNING = {
    "hs6": Classic(lambda a, b: (1 - a) ** 2, [-1.2, 1], equal=lambda a, b: 10 * (b - a**2)),
    "hs26": Classic(
        lambda a, b, c: (a - b) ** 2 + (b - c) ** 4, [-2.6, 2, 2],
        equal=lambda a, b, c: (1 + b**2) * a + c**4 - 3),
    "hs39": Classic(
        lambda a, b, c, d: -a, [2] * 4,
        equal=lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
    "hs64": Classic(
        lambda a, b, c: 5 * a + 5e4 / a + 20 * b + 72e3 / b + 10 * c + 144e3 / c, [1] * 3,
        [(1e-5, np.inf)] * 3, above=lambda a, b, c: 1 - 4 / a - 32 / b - 120 / c),
    "hs65": Classic(
        lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [-4.5, 4.5, 0],
        [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)], above=lambda a, b, c: 48 - a**2 - b**2 - c**2),
    "hs77": Classic(
        lambda a, b, c, d, e: (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4
        + (e - 1) ** 6, [2] * 5,
        equal=lambda a, b, c, d, e: [
            a**2 * d + sin(d - e) - 2 * sqrt(2), b + c**4 * d**2 - 8 - sqrt(2)]),
    "hs100": Classic(
        lambda a, b, c, d, e, f, g: (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
        + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g, [1, 2, 0, 4, 0, 1, 1],
        above=lambda a, b, c, d, e, f, g: [
            127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
            282 - 7 * a - 3 * b - 10 * c**2 - d + e,
            196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
            -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g]),
    "hs106": Classic(
        lambda *x: sum(x[:3]), [5e3, 5e3, 5e3, 200, 350, 150, 225, 425],
        [(100, 1e4), (1e3, 1e4), (1e3, 1e4), *[(10, 1e3)] * 5],
        above=lambda a, b, c, d, e, f, g, h: [
            1 - 0.0025 * (d + f), 1 - 0.0025 * (e + g - d), 1 - 0.01 * (h - e),
            a * f - 833.33252 * d - 100 * a + 83333.333, b * g - 1250 * e - b * d + 1250 * d,
            c * h - 125e4 - c * e + 2500 * e]),
    "g6": Classic(
        lambda a, b: (a - 10) ** 3 + (b - 20) ** 3, [56.5, 50], [(13, 100), (0, 100)],
        above=lambda a, b: [
            (a - 5) ** 2 + (b - 5) ** 2 - 100, 82.81 - (a - 6) ** 2 - (b - 5) ** 2]),
    "spring": Classic(
        lambda d, w, n: (n + 2) * w * d**2, [1, 0.8, 8.5], [(0.05, 2), (0.25, 1.3), (2, 15)],
        above=lambda d, w, n: [
            w**3 * n / (71785 * d**4) - 1,
            1 - (4 * w**2 - d * w) / (12566 * (w * d**3 - d**4)) - 1 / (5108 * d**2),
            140.45 * d / (w**2 * n) - 1, 1 - (d + w) / 1.5]),
    "vessel": Classic(
        lambda s, h, r, n: 0.6224 * s * r * n + 1.7781 * h * r**2 + 3.1661 * s**2 * n
        + 19.84 * s**2 * r, [3, 3, 105, 105], [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2,
        above=lambda s, h, r, n: [
            s - 0.0193 * r, h - 0.00954 * r, pi * r**2 * (n + 4 * r / 3) - 1296e3]),
    "eigenvector": Classic(
        lambda *x: -np.mean((x @ _ROOT) ** 2), [1] * 30, equal=lambda *x: np.dot(x, x) - 1),
    "chain": Classic(
        lambda *x: sum(x[20:]), [*np.arange(1, 21) / 21, *[-0.1] * 20], equal=_links),
}

HELD_OUT = {
    "hs27": Classic(
        lambda a, b, c: 0.01 * (a - 1) ** 2 + (b - a**2) ** 2, [2] * 3,
        equal=lambda a, b, c: a + c**2 + 1),
    "hs56": Classic(
        lambda a, b, c, *_: -a * b * c, [1, 1, 1, 0.51, 0.51, 0.51, 0.98],
        equal=lambda a, b, c, *angles: [a, b, c, a + 2 * b + 2 * c]
        - np.array([4.2, 4.2, 4.2, 7.2]) * sin(angles) ** 2),
    "hs61": Classic(
        lambda a, b, c: 4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c, [0] * 3,
        equal=lambda a, b, c: [3 * a - 2 * b**2 - 7, 4 * a - c**2 - 11]),
    "hs66": Classic(
        lambda a, b, c: 0.2 * c - 0.8 * a, [0, 1.05, 2.9], [(0, 100), (0, 100), (0, 10)],
        above=lambda a, b, c: [b - exp(a), c - exp(b)]),
    "hs72": Classic(
        lambda *x: 1 + sum(x), [1] * 4, [(1e-3, k * 1e5) for k in (4, 3, 2, 1)],
        above=lambda *x: [0.0401, 0.010085]
        - np.array([[4, 2.25, 1, 0.25], [0.16, 0.36, 0.64, 0.64]]) @ np.reciprocal(x)),
    "hs74": Classic(
        lambda a, b, c, d: 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, [0] * 4,
        [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        equal=lambda a, b, c, d: [
            1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
            1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
            1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8],
        above=lambda a, b, c, d: _both_sides(c - d, -0.55, 0.55)),
    "hs80": Classic(
        lambda *x: exp(np.prod(x)), [-2, 2, 2, -1, -1], [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
        equal=lambda a, b, c, d, e: [
            a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e, a**3 + b**3 + 1]),
    "hs83": Classic(
        lambda a, b, c, d, e: 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141,
        [78, 33, 27, 27, 27], [(78, 102), (33, 45), *[(27, 45)] * 3],
        above=lambda a, b, c, d, e: _both_sides([
            85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e,
            80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2,
            9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d],
            [0, 90, 20], [92, 110, 25])),
    "hs104": Classic(
        lambda a, b, c, d, e, f, g, h: 0.4 * ((a / g) ** 0.67 + (b / h) ** 0.67) + 10 - a - b,
        [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], [(0.1, 10)] * 8,
        above=lambda a, b, c, d, e, f, g, h: [
            1 - 0.0588 * e * g - 0.1 * a, 1 - 0.0588 * f * h - 0.1 * a - 0.1 * b,
            1 - 4 * c / e - 2 / (c**0.71 * e) - 0.0588 * g / c**1.3,
            1 - 4 * d / f - 2 / (d**0.71 * f) - 0.0588 * h / d**1.3]),
    "hs111": Classic(
        lambda *x: exp(x) @ (np.subtract(x, log(exp(x).sum())) - [
            6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179]),
        [-2.3] * 10, [(-10, 10)] * 10,
        equal=lambda *x: np.array([
            [1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
            [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]]) @ exp(x) - [2, 1, 1]),
    "weld": Classic(
        lambda h, s, t, b: 1.10471 * h**2 * s + 0.04811 * t * b * (14 + s), [1, 5, 5, 1],
        [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)], above=_weld),
    "arm": Classic(
        lambda *x: np.sum(np.diff([0, *x]) ** 2), [0.1] * 12, [(-pi, pi)] * 12,
        equal=lambda *x: [cos(x).mean() - 0.2, sin(x).mean() - 0.5]),
    "rotation": Classic(
        lambda *x: np.sum((x - _TARGET) ** 2), np.ravel(np.eye(5) + 0.3), [(-2, 2)] * 25,
        equal=lambda *x: ((m := np.reshape(x, (5, 5))) @ m.T - np.eye(5))[np.triu_indices(5)]),
    "electrons": Classic(
        lambda *x: np.sum(1 / pdist(np.reshape(x, (-1, 3)))), _RNG.normal(size=36),
        equal=lambda *x: np.sum(np.reshape(x, (-1, 3)) ** 2, axis=1) - 1),
    "circles": Classic(
        lambda gap, *x: -gap, [0.5, *_RNG.random(14)], [(0, 1)] * 15,
        above=lambda gap, *x: pdist(np.reshape(x, (-1, 2))) - gap),
    "oscillator": Classic(lambda *x: np.dot(x, x), [1] * 15 + [0] * 30, equal=_steps),
}
# fmt: on
