"""Which way to look from the centre of the region."""

from collections.abc import Callable

import numpy as np

from .. import tuning
from .recent import Recent


class Directions:
    """Runs through an orthonormal basis, taking the side of each axis that gains more magnitude.

    The gain is over the steps that were recently taken. In open space it favours the mirror
    image of the axis's last step, which cancels the curvature in the model's gradient. At a
    bound it favours the side that is not cut short.

    In many variables the basis is Hartley's, shuffled and with random signs. It needs no O(D³)
    rotation, and moves all variables about equally, so their curvatures disturb the slopes less.
    """

    def __init__(self, dimension: int, memory: int, rng: np.random.Generator) -> None:
        self._dimension, self._rng, self._next = dimension, rng, 0
        self._recent = Recent(np.zeros(dimension), memory)
        self._rotate()

    def _rotate(self) -> None:
        size, rng = self._dimension, self._rng
        if size <= tuning.MOST_ROTATED:
            self._basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
        else:
            self._basis = np.array(
                [*rng.permuted([range(size)] * 2, axis=1), rng.choice([-1, 1], size)]
            )

    def _axes(self, count: int) -> np.ndarray:
        size = self._dimension
        rows = (self._next + np.arange(count)) % size
        self._next += count
        if size <= tuning.MOST_ROTATED:
            return self._basis[rows]
        phases, frequencies, signs = self._basis
        waves = np.sin(2 * np.pi * np.arange(size) / size + np.pi / 4) * np.sqrt(2 / size)
        return waves[np.outer(phases[rows], frequencies) % size] * signs

    def take(self, count: int, realised: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Unit vectors. `realised` gives what the bounds leave of such steps."""
        size, blocks = self._dimension, []
        for block, done in enumerate(range(0, count, size)):
            if block and block % 2 == 0:  # both sides of every axis have been taken
                self._rotate()
            blocks.append(self._sides(min(size, count - done), realised))
        # In two variables there are too few directions to tell points apart.
        return np.vstack(blocks) * (self._rng.uniform(0.5, 1.5, (count, 1)) if size < 3 else 1)

    def _sides(self, count: int, realised: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        axes = self._axes(count) * self._rng.choice([-1, 1], (count, 1))
        sides = np.vstack([axes, -axes])
        steps = realised(sides)
        first, second = self._recent.set.gain(steps, exact=False).reshape(2, count)
        picks = np.arange(count) + count * (second > first * (1 + 1e-6))
        self._recent.extend(steps[picks])
        return sides[picks]
