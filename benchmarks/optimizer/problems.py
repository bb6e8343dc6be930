"""Objectives that count their evaluations and keep their own time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from explo2_sparse import gallery

from .real import REAL, objective
from .smooth import SMOOTH


class Problem:
    """A function on a box, which records each value less the known optimum."""

    def __init__(
        self, fun: Callable[[np.ndarray], float], bounds: np.ndarray, optimum: float = 0.0
    ) -> None:
        self.fun = fun
        self.bounds = np.asarray(bounds, dtype=float)
        self.optimum = optimum
        self.dimension = len(self.bounds)
        self.centre = self.bounds.mean(axis=1)
        self.integer = np.zeros(self.dimension, bool)
        self.gaps: list[float] = []
        self.noise: Callable[[], float] = float
        self._seen: list[float] = []
        self.seconds = 0.0

    def __call__(self, x: np.ndarray) -> float:
        start = time.perf_counter()
        value = float(self.fun(x))
        self.seconds += time.perf_counter() - start
        self.gaps.append(value - self.optimum)
        self._seen.append(value + self.noise())
        return self._seen[-1]

    def extended(self, x: np.ndarray) -> float:
        """Outside the box, the value at its nearest point, raised by the distance from that."""
        inside = np.clip(x, *self.bounds.T)
        value, outside = self(inside), (x - inside) / np.ptp(self.bounds, axis=1)
        return value + abs(self.gaps[0]) * (outside @ outside)

    def score(self, budget: int) -> float:
        """The gap, without noise, of the point that looked best within the budget."""
        return self.gaps[int(np.nanargmin(self._seen[:budget]))]

    def usual_score(self) -> float:
        """The mean gap of the 30 points that looked best. Noise picks `x` among such points."""
        return float(np.mean(np.take(self.gaps, np.argsort(self._seen)[:30])))


def coco_suite(dimension: int) -> str:
    return "bbob" if dimension <= 40 else "bbob-largescale"


def coco(function: int, dimension: int, instance: int, observer: Any = None) -> Problem:
    """One problem of COCO's `bbob` (to 40 variables) or `bbob-largescale`."""
    import cocoex

    suite = cocoex.Suite(
        coco_suite(dimension),
        f"instances: {instance}",
        f"dimensions: {dimension} function_indices: {function}",
    )
    fun = suite[0]
    if observer is not None:
        fun.observe_with(observer)
    # f_opt depends on the function and the instance alone, in both suites.
    optimum = cocoex.BareProblem("bbob", function, 2, instance).best_value()
    problem = Problem(fun, np.column_stack([fun.lower_bounds, fun.upper_bounds]), optimum)
    problem.suite = suite  # a COCO problem is freed with its suite
    return problem


def noisy_sphere(dimension: int, instance: int) -> Problem:
    """With Gaussian noise of standard deviation 1."""
    problem = Problem(*gallery.shifted_problem("sphere", dimension, instance))
    problem.noise = np.random.default_rng(instance).normal
    return problem


def kinked_valley(dimension: int, instance: int) -> Problem:
    """The sum of 2·D absolute errors, in variables whose scales span a factor of 10."""
    rng = np.random.default_rng(instance)
    best, rows = rng.uniform(-3, 3, dimension), rng.normal(size=(2 * dimension, dimension))
    rows *= np.geomspace(1, 10, dimension) / dimension**0.5
    return Problem(lambda x: np.abs(rows @ (x - best)).sum(), [(-5, 5)] * dimension)


def ripples(dimension: int, instance: int) -> Problem:
    return Problem(*gallery.shifted_problem("rastrigin", dimension, instance))


def mixint(function: int, dimension: int, instance: int) -> Problem:
    """One of COCO's `bbob-mixint`. Its optimum is not known here, so values are as they come."""
    import cocoex

    wanted = f"dimensions: {dimension} function_indices: {function}"
    suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", wanted)
    fun = suite[0]
    problem = Problem(fun, np.column_stack([fun.lower_bounds, fun.upper_bounds]))
    problem.integer[: fun.number_of_integer_variables] = True
    problem.suite = suite
    return problem


def paper_problem(name: str, dimension: int, instance: int) -> Problem:
    """The paper's Rastrigin or Griewank-Rosenbrock: as published, or with "shifted-" before it."""
    plain = name.removeprefix("shifted-")
    if name != plain:
        return Problem(*gallery.shifted_problem(plain, dimension, instance))
    # The gallery moves the minimum of Griewank-Rosenbrock from (1, …, 1) to the origin.
    offset, side = (0, 5.12) if plain == "rastrigin" else (1, 5)
    return Problem(lambda x: gallery.FUNCTIONS[plain](x - offset), [(-side, side)] * dimension)


def noisy(function: int, dimension: int, instance: int) -> Problem:
    """One of COCO's, plus Gaussian noise of 1% of the centre's f − f_opt."""
    problem, rng = coco(function, dimension, instance), np.random.default_rng([function, instance])
    size = 0.01 * (problem.fun(problem.centre) - problem.optimum)
    problem.noise = lambda: size * rng.normal()
    return problem


def flaky(function: int, dimension: int, instance: int) -> Problem:
    """One of COCO's, with a tenth of the evaluations failing at random."""
    problem, rng = coco(function, dimension, instance), np.random.default_rng([function, instance])
    problem.noise = lambda: np.nan if rng.random() < 0.1 else 0.0
    return problem


def spiky(function: int, dimension: int, instance: int) -> Problem:
    """One of COCO's, with a twentieth of the values raised by up to the centre's f − f_opt."""
    problem, rng = coco(function, dimension, instance), np.random.default_rng([function, instance])
    size = problem.fun(problem.centre) - problem.optimum
    problem.noise = lambda: size * rng.random() * (rng.random() < 0.05)
    return problem


def uneven(function: int, dimension: int, instance: int) -> Problem:
    """One of COCO's, with each variable's bounds made 1 to 20 times as wide, log-uniformly."""
    problem = coco(function, dimension, instance)
    problem.bounds *= 20 ** np.random.default_rng([function, instance]).random((dimension, 1))
    return problem


VARIANTS = {variant.__name__: variant for variant in (mixint, noisy, flaky, spiky, uneven)}


def make_problem(name: str, dimension: int, instance: int, observer: Any = None) -> Problem:
    if name in REAL:
        assert REAL[name].dimension == dimension
        return Problem(*objective(name))
    if name in SMOOTH:
        return Problem(*SMOOTH[name](instance))
    variant, _, function = name.partition("-f")
    if variant in VARIANTS:
        return VARIANTS[variant](int(function), dimension, instance)
    if name[1:].isdigit():
        return coco(int(name[1:]), dimension, instance, observer)
    return paper_problem(name, dimension, instance)
