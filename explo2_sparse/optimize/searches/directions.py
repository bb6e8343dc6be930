"""Which way to look from the centre of the region."""

from collections.abc import Callable

import numpy as np

from .recent import Recent

# Past this many variables the basis is Hartley's, shuffled and with random signs. It needs no O(D³)
# rotation, and moves all variables about equally, so their own curvatures disturb the slopes less.
# In fewer variables, it has too few different forms.
_MOST_ROTATED = 16


class Directions:
    """Runs through an orthonormal basis, taking the side of each axis that gains more magnitude.

    The gain is over the steps that were recently taken. In open space it favours the mirror
    image of the axis's last step, which cancels the curvature in the model's gradient. At a
    bound it favours the side that is not cut short.
    """

    def __init__(self, dimension: int, memory: int, rng: np.random.Generator) -> None:
        self._dimension, self._rng, self._next = dimension, rng, 0
        self._recent = Recent(np.zeros(dimension), memory)
        self.rotate()

    def rotate(self) -> None:
        size, rng = self._dimension, self._rng
        if size <= _MOST_ROTATED:
            self._basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
        else:
            self._basis = np.array(
                [*rng.permuted([range(size)] * 2, axis=1), rng.choice([-1, 1], size)]
            )

    def _axes(self, count: int) -> np.ndarray:
        size = self._dimension
        rows = (self._next + np.arange(count)) % size
        self._next += count
        if size <= _MOST_ROTATED:
            return self._basis[rows]
        phases, frequencies, signs = self._basis
        waves = np.sin(2 * np.pi * np.arange(size) / size + np.pi / 4) * np.sqrt(2 / size)
        return waves[np.outer(phases[rows], frequencies) % size] * signs

    def take(self, count: int, realised: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """At most D unit vectors. `realised` gives what the bounds leave of such steps."""
        axes = self._axes(count) * self._rng.choice([-1, 1], (count, 1))
        sides = np.vstack([axes, -axes])
        steps = realised(sides)
        first, second = self._recent.set.gain(steps, exact=False).reshape(2, count)
        picks = np.arange(count) + count * (second > first * (1 + 1e-6))
        self._recent.extend(steps[picks])
        return sides[picks]
