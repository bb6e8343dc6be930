"""Every evaluation, in the order in which it was told."""

import numpy as np

from .goal import Goal


class History:
    def __init__(self, dimension: int, goal: Goal, constraints: int) -> None:
        self.goal, self._count = goal, 0
        self._xs, self._outputs = np.empty((0, dimension)), np.empty((0, 1 + constraints))
        self._values, self._violations = np.empty(0), np.empty(0)
        self.best: int | None = None
        """The index of the first of the least finite values, among the least violations."""

    def __len__(self) -> int:
        return self._count

    @property
    def xs(self) -> np.ndarray:
        return self._xs[: self._count]

    @property
    def ys(self) -> np.ndarray:
        """The objective's values, with their own sign."""
        return self._outputs[: self._count, 0]

    @property
    def cs(self) -> np.ndarray:
        """The values of the black-box constraints."""
        return self._outputs[: self._count, 1:]

    @property
    def values(self) -> np.ndarray:
        """What the searches minimise."""
        return self._values[: self._count]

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
        unknown = np.full((len(self._outputs), constraints), np.nan)
        self._outputs = np.column_stack([self._outputs[:, 0], unknown])

    def extend(self, xs: np.ndarray, ys: np.ndarray, cs: np.ndarray, outside: np.ndarray) -> None:
        """`outside` are the violations of the linear constraints."""
        start, stop = self._count, self._count + len(ys)
        if stop > len(self._xs):
            old = self._xs, self._outputs, self._values, self._violations
            grown = (_with_room(array[:start], 2 * stop) for array in old)
            self._xs, self._outputs, self._values, self._violations = grown
        outputs = np.column_stack([np.where(np.isnan(cs).any(axis=1), np.nan, ys), cs])
        self._xs[start:stop], self._outputs[start:stop] = xs, outputs
        self._values[start:stop] = self.goal.values(outputs)
        self._violations[start:stop] = np.maximum(self.goal.violations(outputs), outside)
        self._count, rivals = stop, [] if self.best is None else [self.best]
        if len(rivals := [*rivals, *(start + np.flatnonzero(np.isfinite(outputs[:, 0])))]):
            self.best = int(self.ranked(np.array(rivals))[0])

    def scores(self, indices: np.ndarray) -> np.ndarray:
        """Their values, with ∞ for failed and infeasible points."""
        return np.where(self.violations[indices] > 0, np.inf, self.values[indices])

    def ranked(self, indices: np.ndarray) -> np.ndarray:
        """The feasible ones by their values, then the others by their violations."""
        values = self.values[indices]
        keys = np.where(np.isfinite(values), values, np.inf), self.violations[indices]
        return indices[np.lexsort(keys)]


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty((size, *array.shape[1:]))
    larger[: len(array)] = array
    return larger
