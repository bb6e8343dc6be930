"""Every evaluation, in the order in which it was told."""

import numpy as np


class History:
    def __init__(self, dimension: int, expected: int) -> None:
        # Untouched pages cost nothing, so room for the whole run saves copying it later.
        capacity = max(1, min(expected, 2**27 // dimension))
        self._xs, self._ys = np.empty((capacity, dimension)), np.empty(capacity)
        self._count = 0
        self.best: int | None = None
        """The index of the first of the least finite values."""

    def __len__(self) -> int:
        return self._count

    @property
    def xs(self) -> np.ndarray:
        return self._xs[: self._count]

    @property
    def ys(self) -> np.ndarray:
        return self._ys[: self._count]

    def extend(self, xs: np.ndarray, ys: np.ndarray) -> None:
        start, stop = self._count, self._count + len(ys)
        if stop > len(self._ys):
            old_xs, old_ys = self.xs, self.ys
            self._xs, self._ys = np.empty((2 * stop, xs.shape[1])), np.empty(2 * stop)
            self._xs[:start], self._ys[:start] = old_xs, old_ys
        self._xs[start:stop], self._ys[start:stop], self._count = xs, ys, stop
        for i in range(start, stop):
            if np.isfinite(self._ys[i]) and (
                self.best is None or self._ys[i] < self._ys[self.best]
            ):
                self.best = i
