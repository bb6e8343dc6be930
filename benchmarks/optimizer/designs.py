"""Problems with constraints. Each gives a value and constraints that are feasible at 0 or under."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Design(NamedTuple):
    fun: Callable[[np.ndarray], tuple[float, np.ndarray]]
    bounds: np.ndarray
    start: np.ndarray


def truss(bays: int = 20) -> Design:
    """The weight of a cantilever with five bars a bay, under a load at each lower joint. Stresses
    and the tip's deflection are limited. The variables are the logarithms of the bars' areas."""
    joints = np.array([(i, j) for i in range(bays + 1) for j in (0, 2.0)])
    pattern = np.array([(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)])
    ends = np.vstack([pattern + 2 * bay for bay in range(bays)])
    lengths = np.linalg.norm(spans := joints[ends[:, 1]] - joints[ends[:, 0]], axis=1)
    stretch = np.zeros((len(ends), *joints.shape))
    for side, sign in enumerate((-1, 1)):
        stretch[np.arange(len(ends)), ends[:, side]] = sign * spans / lengths[:, None]
    stretch, loads = stretch[:, 2:].reshape(len(ends), -1), np.tile([0, -1.0, 0, 0], bays)

    def fun(logs: np.ndarray) -> tuple[float, np.ndarray]:
        areas = np.exp(logs)
        moves = np.linalg.solve(stretch.T * (areas / lengths) @ stretch, loads)
        stresses = np.abs(stretch @ moves / lengths)
        return areas @ lengths, np.append(stresses, -moves[-3] / (0.55 * bays**2)) - 1

    return Design(fun, np.log([(0.5, 200.0)] * len(ends)), np.full(len(ends), np.log(10)))


def stepped_beam(segments: int = 50) -> Design:
    """The volume of Vanderplaats's cantilever, with a width and a height a segment. Stresses,
    the ratios of height to width, and the tip's deflection are limited."""
    load, modulus, arms = 5e4, 2e7, np.linspace(500, 0, segments + 1)

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        widths, heights = np.split(x, 2)
        stresses = 6 * load * arms[:-1] / (widths * heights**2)
        tip = 4 * load / modulus * (-np.diff(arms**3) / (widths * heights**3)).sum()
        shares = np.r_[stresses / 14e3, heights / widths / 20, tip / 2.5]
        return 500 / segments * widths @ heights, shares - 1

    bounds = np.repeat([(1.0, 5.0), (5.0, 80.0)], segments, axis=0)
    return Design(fun, bounds, bounds.mean(axis=1))


def coco(function: int, instance: int) -> Design:
    """One of the 54 of `bbob-constrained` in 20 variables, with its own feasible start."""
    import cocoex

    wanted = f"dimensions: 20 function_indices: {function}"
    suite = cocoex.Suite("bbob-constrained", f"instances: {instance}", wanted)
    problem = suite[0]

    def fun(x: np.ndarray, _: object = suite) -> tuple[float, np.ndarray]:  # keeps the suite alive
        return problem(x), problem.constraint(x)

    bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    return Design(fun, bounds, problem.initial_solution.clip(*bounds.T))


def portfolio(assets: int = 100) -> Callable[[np.ndarray], float]:
    """The risk less the return of shares in assets that move with five factors."""
    rng = np.random.default_rng(0)
    loadings, own = rng.normal(0.3, 0.5, (assets, 5)), rng.uniform(0.5, 3, assets)
    returns = rng.normal(0.2, 0.1, assets)
    return lambda x: np.sqrt(((x @ loadings) ** 2).sum() + own @ x**2) - returns @ x
