"""A few pairs of points that show whether a field is rough."""

import numpy as np

from ..problem.subspace import Subspace

LEAST_SCOUTS = 16
"""Five pairs along rough changes, and three along smooth ones. Fewer would mislead too often."""
_ALIKE = 0.25
"""Of the mean square slope along smooth changes. White noise has 1, and seldom shows less."""
_REAL = 10
"""Times the variance of the pairs' means, which noise or ripples give to their slopes as well."""
_ROUNDING = 1e-12


class Scouts:
    """Each pair lies on both sides of a point, and its difference is a slope. In a rough field the
    finest changes have slopes as steep as those of the modes that were just freed."""

    def __init__(self, space: Subspace, sigma: float, count: int, rng: np.random.Generator) -> None:
        """`count` points, at which the fields differ from the space's origin by about σ."""
        pairs = (count + 1) // 2
        self._rough = np.arange(pairs) >= 3 * pairs // 8
        steps = sigma * space.changes(int((~self._rough).sum()), int(self._rough.sum()), rng)
        self.points = space.origin + np.stack([steps, -steps], axis=1).reshape(2 * pairs, -1)
        self._values, self._missing = np.full(2 * pairs, np.nan), count

    def shows_rough(self, number: int, value: float) -> bool:
        """Takes in the value of one point. The verdict comes with the last."""
        self._values[number], self._missing = value, self._missing - 1
        sound = np.isfinite(pairs := self._values.reshape(-1, 2)).all(axis=1)
        rough, smooth = sound & self._rough, sound & ~self._rough
        if self._missing or rough.sum() < 4 or smooth.sum() < 2:
            return False
        pairs = pairs / (np.abs(pairs[sound]).max() or 1)
        squares, noise = (np.diff(pairs)[:, 0] / 2) ** 2, np.var(pairs[rough].mean(axis=1), ddof=1)
        least = max(_ALIKE * squares[smooth].mean(), _REAL * noise, _ROUNDING**2)
        return bool(squares[rough].mean() > least)
