"""The model's minimum within the bounds and within reach of a point."""

import numpy as np

from ..models.radial import RadialModel
from ..models.shape import Shape
from ..problem.domain import Domain

_MOST_STEPS, _RTOL = 30, 1e-3


def descend(
    model: RadialModel, shape: Shape, domain: Domain, start: np.ndarray, reach: float
) -> np.ndarray:
    """Projected gradient steps of Barzilai–Borwein length, in the shape's coordinates."""
    x, z = start, shape.locate(start)
    (value,), (gradient,) = model.values_and_jacobian(z)
    first_value, rate = value, np.inf
    for _ in range(_MOST_STEPS):
        slope = shape.gradient_in_domain(gradient)
        free = domain.movable(x, slope)
        direction = shape.gradient_from_domain(slope * free)
        if not (size := np.linalg.norm(direction)) > 0:
            break
        rate = min(rate, 2 * reach / size)
        step = domain.clip(x - rate * shape.to_domain(direction) * free) - start
        length = shape.length(step)
        trial = domain.clip(start + step * (reach / length if length > reach else 1))
        trial_z = shape.locate(trial)
        (trial_value,), (trial_gradient,) = model.values_and_jacobian(trial_z)
        moved = trial_z - z
        bend = moved @ (trial_gradient - gradient)
        if not trial_value < value:
            rate = min(rate / 3, moved @ moved / bend if bend > 0 else np.inf)
            continue
        rate = moved @ moved / bend if bend > 0 else np.inf
        progress = value - trial_value
        x, z, value, gradient = trial, trial_z, trial_value, trial_gradient
        if progress < _RTOL * (first_value - value):
            break
    return x
