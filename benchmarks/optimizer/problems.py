"""Objectives that count their evaluations and keep their own time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np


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
        self.gaps: list[float] = []
        self.seconds = 0.0

    def __call__(self, x: np.ndarray) -> float:
        start = time.perf_counter()
        value = float(self.fun(x))
        self.seconds += time.perf_counter() - start
        self.gaps.append(value - self.optimum)
        return value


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
