"""Where a new search starts."""

import numpy as np

from ...magnitude.sets.growing import GrowingSet
from .. import tuning
from ..problem.task import Task


def fresh_place(
    task: Task, visited: list[np.ndarray], around: np.ndarray, side: float
) -> np.ndarray:
    """Of some in a cube, the one that adds the most magnitude to those last visited."""
    shape = tuning.CANDIDATES // 2, task.dimension
    places = task.rng.uniform(*task.domain.cube(around, side), shape)
    known = GrowingSet(np.round(np.divide(visited[-tuning.SAMPLE :], side), 6), 0.0)
    return places[np.argmax(known.gain(places / side))]
