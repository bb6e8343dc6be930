"""The model's minimum within the cube and within reach of a point."""

import numpy as np

from ..models.surrogate import Surrogate
from .shape import Shape

_MOST_STEPS, _LEAST_PROGRESS = 30, 1e-3


def descend(model: Surrogate, shape: Shape, start: np.ndarray, reach: float) -> np.ndarray:
    """Projected gradient steps of Barzilai–Borwein length, in the shape's coordinates."""
    x, z = start, shape.locate(start)
    value, gradient = model.value_and_gradient(z)
    first_value, rate = value, np.inf
    for _ in range(_MOST_STEPS):
        slope = shape.gradient_in_cube(gradient)
        free = (np.abs(x) < 0.5) | (x * slope > 0)
        direction = shape.gradient_from_cube(slope * free)
        if not (size := np.linalg.norm(direction)) > 0:
            break
        rate = min(rate, 2 * reach / size)
        step = np.clip(x - rate * shape.to_cube(direction) * free, -0.5, 0.5) - start
        length = shape.length(step)
        trial = np.clip(start + step * (reach / length if length > reach else 1), -0.5, 0.5)
        trial_z = shape.locate(trial)
        trial_value, trial_gradient = model.value_and_gradient(trial_z)
        moved = trial_z - z
        bend = moved @ (trial_gradient - gradient)
        if not trial_value < value:
            rate = min(rate / 3, moved @ moved / bend if bend > 0 else np.inf)
            continue
        rate = moved @ moved / bend if bend > 0 else np.inf
        progress = value - trial_value
        x, z, value, gradient = trial, trial_z, trial_value, trial_gradient
        if progress < _LEAST_PROGRESS * (first_value - value):
            break
    return x
