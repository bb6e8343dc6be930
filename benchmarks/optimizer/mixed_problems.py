"""Problems in named spaces. Each gives an objective, which takes a dict, and its space."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from explo2_sparse import Categorical, Integer, Real

Params = dict[str, Any]
Named = tuple[Callable[[Params], float], dict[str, Any]]


def potts(seed: int, levels: int = 5) -> Named:
    """60 unordered choices with 120 pairwise interactions."""
    rng = np.random.default_rng(seed)
    own, pair = rng.normal(size=(60, levels)), 0.5 * rng.normal(size=(120, levels, levels))
    a, b = np.tile(np.arange(60), 2), rng.integers(60, size=120)

    def fun(p: Params) -> float:
        x = np.array([p[f"s{i}"] for i in range(60)])
        return float(own[np.arange(60), x].sum() + pair[np.arange(120), x[a], x[b]].sum())

    return fun, {f"s{i}": Categorical(range(levels)) for i in range(60)}


def binary(seed: int) -> Named:
    """How many of 30 switches are set wrong."""
    wanted = np.random.default_rng(seed).choice(["on", "off"], 30)
    space = {f"s{i}": Categorical(["on", "off"]) for i in range(30)}
    return lambda p: float(np.sum([p[name] for name in space] != wanted)), space


def pipeline(seed: int) -> Named:
    """1 − R² of kernel ridge regression on Friedman's data, with uneven scales and outliers."""
    rng, n = np.random.default_rng(0), 120
    u = rng.random((2 * n, 20))
    y = 10 * np.sin(np.pi * u[:, 0] * u[:, 1]) + 20 * (u[:, 2] - 0.5) ** 2 + u[:, 3:5] @ [10, 5]
    y[:n] += rng.normal(size=n) + 15 * (rng.random(n) < 0.04)
    x = (u - 0.5) * 10 ** rng.uniform(-1, 1, 20)
    scales = {"none": 1, "standard": x.std(0)}
    scales |= {"robust": np.median(abs(x), 0), "minmax": np.ptp(x, 0)}
    linear, square = (abs(np.corrcoef(z[:n].T, y[:n])[-1, :-1]) for z in (x, x**2))
    scores = {"variance": x.var(0), "correlation": linear, "square": linear + square}

    def fun(p: Params) -> float:
        z = (x / scales[p["scaler"]])[:, np.argsort(-scores[p["selector"]])[: p["keep"]]]
        dot, g = z @ z[:n].T, p["gamma"]
        k = {
            "linear": lambda: dot,
            "rbf": lambda: np.exp(-g * cdist(z, z[:n], "sqeuclidean")),
            "laplace": lambda: np.exp(-g * cdist(z, z[:n], "cityblock")),
            "poly": lambda: (1 + g * dot) ** p["degree"],
        }[p["kernel"]]()
        k, t = k + p["mix"] * dot, np.clip(y[:n], *np.quantile(y[:n], [p["clip"], 1 - p["clip"]]))
        guess = t.mean() + k[n:] @ np.linalg.solve(k[:n] + p["alpha"] * np.eye(n), t - t.mean())
        return float(np.mean((guess - y[n:]) ** 2) / y[n:].var())

    return fun, {
        "scaler": Categorical(scales),
        "selector": Categorical(scores),
        "kernel": Categorical(["linear", "rbf", "poly", "laplace"]),
        "keep": Integer(2, 20),
        "clip": Real(0, 0.2),
        "mix": Real(0, 1),
        "alpha": Real(1e-6, 1e2, log=True),
        "gamma": Real(1e-4, 1e1, log=True),
        "degree": Integer(2, 5, when={"kernel": "poly"}),
    }


# The search was not tuned on the next two.


def coating(seed: int) -> Named:
    """A filter of 16 thin films on glass, each of one of four materials: 32 variables. The value is
    the mean square by which its reflectance misses a step at a random wavelength."""
    indices = {"TiO2": 2.35, "MgF2": 1.38, "ZrO2": 2.05, "Al2O3": 1.63}
    waves = np.linspace(420, 720, 31)
    wanted = waves > np.random.default_rng(seed).uniform(520, 620)

    def fun(p: Params) -> float:
        e, h = np.ones(len(waves), complex), np.full(len(waves), 1.52 + 0j)
        for i in range(16):
            n = indices[p[f"material{i}"]]
            phase = 2 * np.pi * n * p[f"thickness{i}"] / waves
            cos, sin = np.cos(phase), 1j * np.sin(phase)
            e, h = cos * e + sin * h / n, sin * n * e + cos * h
        return float(np.mean((np.abs((e - h) / (e + h)) ** 2 - wanted) ** 2))

    space: dict[str, Any] = {}
    for i in range(16):
        space |= {f"material{i}": Categorical(indices), f"thickness{i}": Real(10, 160)}
    return fun, space


def mast(seed: int) -> Named:
    """A mast of ten sections under random side loads: 40 variables. Each has a material, a profile,
    a width and, if it is hollow, a wall. The value is the logarithm of a cost, which counts the
    price, the mass, the sway, joints between materials, and any stress past the strength."""
    materials = {  # stiffness, strength, density, price a kilogram
        "aluminium": (70e9, 160e6, 2700, 4.0),
        "timber": (11e9, 20e6, 500, 1.5),
        "carbon": (120e9, 500e6, 1600, 30.0),
        "steel": (210e9, 300e6, 7850, 1.0),
    }
    profiles = {"rod": (np.pi / 4, np.pi / 64), "tube": (np.pi / 4, np.pi / 64), "box": (1, 1 / 12)}
    loads, heights = np.random.default_rng(seed).uniform(200, 1500, 10), np.arange(10.0)
    moments = np.maximum(heights + 1 - heights[:, None], 0) @ loads

    def fun(p: Params) -> float:
        names = [p[f"material{i}"] for i in range(10)]
        stiffness, strength, density, price = np.array([materials[name] for name in names]).T
        area, inertia = np.array([profiles[p[f"profile{i}"]] for i in range(10)]).T
        width = np.array([p[f"width{i}"] for i in range(10)])
        wall = np.array([p.get(f"wall{i}", 0.5) for i in range(10)])
        area = area * width**2 * (1 - (1 - 2 * wall) ** 2)
        inertia = inertia * width**4 * (1 - (1 - 2 * wall) ** 4)
        sway = moments / (stiffness * inertia) @ (10 - heights)
        buckling = np.minimum(strength, 0.02 * stiffness * wall)
        excess = np.maximum(moments * width / 2 / inertia / buckling - 1, 0).sum()
        joints = sum(a != b for a, b in itertools.pairwise(names))
        cost = area * density @ (price + 1 + heights / 2) + 4000 * sway + 40 * joints
        return float(np.log(cost + 1000 * excess))

    space: dict[str, Any] = {}
    for i in range(10):
        space |= {f"material{i}": Categorical(materials), f"profile{i}": Categorical(profiles)}
        space[f"width{i}"] = Real(0.04, 0.6, log=True)
        space[f"wall{i}"] = Real(0.005, 0.3, log=True, when={f"profile{i}": ["tube", "box"]})
    return fun, space
