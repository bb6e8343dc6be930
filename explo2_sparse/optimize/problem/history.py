"""Every evaluation, in the order in which it was told."""

import numpy as np


class History:
    def __init__(self, dimension: int, expected: int) -> None:
        # Untouched pages cost nothing, so room for the whole run saves copying it later.
        capacity = max(1, min(expected, 2**27 // dimension))
        self._xs, self._ys = np.empty((capacity, dimension)), np.empty(capacity)
        self._cs, self._violations = np.empty((capacity, 0)), np.empty(capacity)
        self._count = 0
        self.best: int | None = None
        """The index of the first of the least finite values, among the least violations."""

    def __len__(self) -> int:
        return self._count

    @property
    def xs(self) -> np.ndarray:
        return self._xs[: self._count]

    @property
    def ys(self) -> np.ndarray:
        return self._ys[: self._count]

    @property
    def cs(self) -> np.ndarray:
        """The values of the black-box constraints."""
        return self._cs[: self._count]

    @property
    def violations(self) -> np.ndarray:
        """The worst of any constraint: 0 where feasible, and ∞ for a failure."""
        return self._violations[: self._count]

    @property
    def is_flat(self) -> bool:
        """Whether different points have finite values, and all the same ones, constraints too."""
        if (
            self.best is None
            or ((finite := np.isfinite(self.ys)) & (self.ys != self.ys[self.best])).any()
        ):
            return False
        moved = any((self.xs[i] != self.xs[self.best]).any() for i in np.flatnonzero(finite))
        return moved and bool((self.cs[finite] == self.cs[self.best]).all())

    def expect(self, constraints: int) -> None:
        """Sets their number. Any evaluations so far have failed."""
        self._cs = np.empty((len(self._ys), constraints))
        self._cs[: self._count] = np.nan

    def extend(self, xs: np.ndarray, ys: np.ndarray, cs: np.ndarray, outside: np.ndarray) -> None:
        """`outside` are the violations of the linear constraints."""
        start, stop = self._count, self._count + len(ys)
        if stop > len(self._ys):
            old = self.xs, self.ys, self.cs, self.violations
            self._xs, self._ys, self._cs, self._violations = (_with_room(a, 2 * stop) for a in old)
        ys = np.where(np.isnan(cs).any(axis=1), np.nan, ys)
        violations = np.maximum(cs.max(axis=1, initial=0), outside)
        self._xs[start:stop], self._ys[start:stop], self._cs[start:stop] = xs, ys, cs
        self._violations[start:stop] = np.where(np.isfinite(ys), violations, np.inf)
        self._count, rivals = stop, [] if self.best is None else [self.best]
        if len(rivals := [*rivals, *(start + np.flatnonzero(np.isfinite(ys)))]):
            self.best = self.best_of(np.array(rivals))

    def best_of(self, indices: np.ndarray) -> int:
        ys = self.ys[indices]
        keys = np.where(np.isfinite(ys), ys, np.inf), self.violations[indices]
        return int(indices[np.lexsort(keys)[0]])


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty((size, *array.shape[1:]))
    larger[: len(array)] = array
    return larger
