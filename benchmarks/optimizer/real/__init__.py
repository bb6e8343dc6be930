"""Real problems, each written from its published description."""

import importlib
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from . import control, design, fitting, learning

Objective = tuple[Callable[[np.ndarray], float], list[tuple[float, float]]]


class Real(NamedTuple):
    make: Callable[[], Objective]
    dimension: int
    budget: int
    tuned_on: bool
    """The others are only ever reported."""


def _example(name: str) -> Objective:
    example = importlib.import_module(f"examples.{name}")
    return example.objective, example.BOUNDS


REAL = {
    "lasso": Real(partial(_example, "lasso"), 300, 1500, tuned_on=True),
    "robot": Real(partial(_example, "robot"), 102, 1020, tuned_on=True),
    "cluster": Real(partial(_example, "cluster"), 114, 2850, tuned_on=True),
    "rover-60": Real(partial(control.rover, 60), 60, 1000, tuned_on=True),
    "rover-100": Real(partial(control.rover, 100), 100, 1000, tuned_on=True),
    "walker": Real(control.walker, 102, 1020, tuned_on=False),
    "reactor": Real(control.reactor, 75, 1000, tuned_on=True),
    "lassobench-simple": Real(partial(learning.lassobench, 60), 60, 1000, tuned_on=False),
    "lassobench-medium": Real(partial(learning.lassobench, 100), 100, 1000, tuned_on=True),
    "lassobench-high": Real(partial(learning.lassobench, 300), 300, 1500, tuned_on=True),
    "lassobench-hard": Real(partial(learning.lassobench, 1000), 1000, 2000, tuned_on=False),
    "classifier": Real(learning.classifier, 170, 1500, tuned_on=True),
    "clustering": Real(learning.clustering, 96, 1000, tuned_on=False),
    "antenna": Real(design.antenna, 64, 1000, tuned_on=False),
    "multisine": Real(design.multisine, 80, 1000, tuned_on=True),
    "low-pass": Real(design.low_pass, 50, 1000, tuned_on=True),
    "mirror": Real(design.mirror, 80, 1000, tuned_on=True),
    "beam": Real(design.beam, 100, 1000, tuned_on=False),
    "wind-farm": Real(design.wind_farm, 72, 1000, tuned_on=False),
    "aquifer": Real(fitting.aquifer, 64, 1000, tuned_on=True),
    "pulse": Real(control.pulse, 100, 1000, tuned_on=False),
    "reservoir": Real(control.reservoir, 120, 1200, tuned_on=False),
    "radar-code": Real(design.radar_code, 60, 1000, tuned_on=True),
    "dispatch": Real(design.dispatch, 80, 1000, tuned_on=False),
    "epidemic": Real(fitting.epidemic, 78, 1000, tuned_on=True),
    "sensors": Real(fitting.sensors, 150, 1500, tuned_on=False),
}


@cache
def objective(name: str) -> Objective:
    return REAL[name].make()
