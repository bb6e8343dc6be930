"""Every evaluation, in the order in which it was told."""

from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError
from .goal import Goal


class History:
    def __init__(self, dimension: int, goal: Goal, constraints: int, width: int = 0) -> None:
        """`width` is the number of outputs, where the goal leaves that open."""
        self.goal, self._count, self._xs = goal, 0, np.empty((0, dimension))
        self._ys, self._cs = np.empty((0, goal.width or width)), np.empty((0, constraints))
        self._values, self._violations = np.empty(0), np.empty(0)
        self.best: int | None = None
        """The index of the first of the least finite values, among the least violations."""

    def emptied(self) -> "History":
        return History(self._xs.shape[1], self.goal, self._cs.shape[1], self.width)

    def __len__(self) -> int:
        return self._count

    @property
    def xs(self) -> np.ndarray:
        return self._xs[: self._count]

    @property
    def ys(self) -> np.ndarray:
        """As the objective gave them: a value for each point, or a row of outputs."""
        return self._ys[: self._count] if self.goal.noun else self._ys[: self._count, 0]

    @property
    def width(self) -> int:
        """The number of outputs; 0 while it is unknown."""
        return self._ys.shape[1]

    @property
    def cs(self) -> np.ndarray:
        """The values of the black-box constraints."""
        return self._cs[: self._count]

    @property
    def values(self) -> np.ndarray:
        """What the searches minimise: the goal's merits, with NaN for a failure."""
        return self._values[: self._count]

    @property
    def violations(self) -> np.ndarray:
        """The worst of any constraint: 0 where feasible, and ∞ for a failure."""
        return self._violations[: self._count]

    @property
    def is_flat(self) -> bool:
        """Whether different points have finite values, and all the same ones, constraints too."""
        values, best = self.values, self.best
        if best is None or ((finite := np.isfinite(values)) & (values != values[best])).any():
            return False
        alike = all((each[finite] == each[best]).all() for each in (self.ys, self.cs))
        return alike and any((self.xs[i] != self.xs[best]).any() for i in np.flatnonzero(finite))

    def checked(self, count: int, ys: Any, cs: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of so many points. The first outputs and constraints that it sees fix their numbers."""
        if self.goal.noun:
            values = self._checked_rows(count, ys)
            sound = np.isfinite(values).all(axis=1) & (self.width > 0)
        else:
            values = checks.real_array("ys", ys).astype(float).ravel()
            if len(values) != count:
                raise InputError(f"got {count} points and {len(values)} values; give one each")
            sound = np.isfinite(values)
        return values, self._checked_constraints(count, cs, bool(sound.any()))

    def _checked_rows(self, count: int, ys: Any) -> np.ndarray:
        """A failure may have any length."""
        noun, listed = self.goal.noun, isinstance(ys, list | tuple)
        given = ys if listed else np.atleast_1d(checks.real_array("ys", ys))
        given = [given] if count == 1 and len(given) != 1 else given
        if len(given) != count:
            raise InputError(f"got {count} points and {len(given)} rows of {noun}; give one each")
        rows = [checks.real_array("ys", row).ravel() for row in given]
        lengths = [len(row) for row in rows if np.isfinite(row).all() and (len(row) or self.width)]
        width = self.width or next(iter(lengths), 0)
        if wrong := [length for length in lengths if length != width]:
            source = f"n_{noun} says" if self.goal.width else "at first"
            raise InputError(
                f"expected {width} {noun} for each point, as {source}, but got {wrong[0]}; give "
                "as many every time, or NaN for an evaluation that failed"
            )
        if width != self.width:
            self._ys = np.full((len(self._ys), width), np.nan)
        failure = np.full(width, np.nan)
        rows = [row if len(row) == width else failure for row in rows]
        return np.array(rows, float).reshape(count, width)

    def _checked_constraints(self, count: int, cs: Any, needed: bool) -> np.ndarray:
        width = self._cs.shape[1]
        if not count or (cs is None and not (width and needed)):
            return np.full((count, width), np.nan)
        rows = checks.real_array("cs", np.empty((count, 0)) if cs is None else cs).astype(float)
        if rows.ndim < 2 and (count == 1 or rows.size == count):
            rows = rows.reshape(count, -1)
        if rows.ndim == 2 and len(rows) == count and not width and self.best is None:
            self._cs = np.full((len(self._cs), width := rows.shape[1]), np.nan)
        if rows.shape != (count, width):
            raise InputError(
                f"expected {width} constraint values for each of {count} points, but got the shape "
                f"{rows.shape}; give as many for every point as n_constraints says, or as at first"
            )
        return rows

    def extend(self, xs: np.ndarray, ys: np.ndarray, cs: np.ndarray, outside: np.ndarray) -> None:
        """`outside` are the violations of the linear constraints."""
        start, stop = self._count, self._count + len(ys)
        if stop > len(self._xs):
            old = self._xs, self._ys, self._cs, self._values, self._violations
            grown = (_with_room(array[:start], 2 * stop) for array in old)
            self._xs, self._ys, self._cs, self._values, self._violations = grown
        outputs = self._ys[start:stop]
        self._xs[start:stop], self._cs[start:stop] = xs, cs
        outputs[:] = np.reshape(ys, outputs.shape)
        outputs[np.isnan(cs).any(axis=1)] = np.nan
        values, sound = np.full(len(ys), np.nan), np.isfinite(outputs).all(axis=1)
        if self.width:
            values[sound] = self.goal.merits(outputs[sound])
        worst = np.maximum(cs.max(axis=1, initial=0), outside)
        self._values[start:stop] = values
        self._violations[start:stop] = np.where(np.isfinite(values), worst, np.inf)
        self._count, rivals = stop, [] if self.best is None else [self.best]
        if len(rivals := [*rivals, *(start + np.flatnonzero(np.isfinite(values)))]):
            self.best = int(self.ranked(np.array(rivals))[0])

    def scores(self, indices: np.ndarray) -> np.ndarray:
        """Their values, with ∞ for failed and infeasible points."""
        return np.where(self.violations[indices] > 0, np.inf, self.values[indices])

    def ranked(self, indices: np.ndarray) -> np.ndarray:
        """The feasible ones by their values, then the others by their violations."""
        values = self.values[indices]
        keys = np.where(np.isfinite(values), values, np.inf), self.violations[indices]
        return indices[np.lexsort(keys)]


class Excerpt:
    """Fills the history of a search that sees only some evaluations. One that wants a single value
    of a row of outputs gets its merit."""

    def __init__(self, whole: History, own: History) -> None:
        self._whole, self._own = whole, own
        self.places: dict[int, int] = {}
        """From the indices in the whole history to its own."""

    def take(self, indices: np.ndarray) -> np.ndarray:
        """Returns their places."""
        whole, own, listed = self._whole, self._own, indices.tolist()
        if new := sorted({index for index in listed if index not in self.places}):
            self.places |= {index: place for place, index in enumerate(new, len(own))}
            ys = whole.ys if own.goal is whole.goal else whole.values
            outputs = own.checked(len(new), ys[new], whole.cs[new])
            own.extend(whole.xs[new], *outputs, whole.violations[new])
        return np.array([self.places[index] for index in listed], np.intp)


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty((size, *array.shape[1:]))
    larger[: len(array)] = array
    return larger
