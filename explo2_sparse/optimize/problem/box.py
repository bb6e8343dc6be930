"""The variables as the user gave them: their bounds, kinds and names."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ... import checks
from ...errors import InputError


class Box:
    """A bound may be infinite. Variables that can take only one value are fixed."""

    is_named = False
    """Whether the user's points are dicts."""

    def __init__(
        self,
        bounds: Any,
        size: int | None = None,
        integrality: Any = None,
        log_scale: Any = None,
        names: Any = None,
        step: Any = None,
    ) -> None:
        """A single pair of bounds is repeated for `size` variables."""
        self.low, self.high = _pairs(bounds, size).T.copy()
        self.names = _names(names, len(self))
        self.integer = _flags("integrality", integrality, len(self))
        self.logarithmic = _flags("log_scale", log_scale, len(self))
        usable = (self.low < np.inf) & (self.high > -np.inf)
        self._refuse(~usable, "give numbers, with -inf or inf for a side that has no limit")
        self._refuse(self.low > self.high, "put the lower one first")
        self._refuse(self.logarithmic & (self.low <= 0), "a log scale needs positive ones")
        inward = np.array([np.ceil(self.low), np.floor(self.high)])
        low, high = np.where(self.integer, inward, np.array([self.low, self.high]))
        self._refuse(low > high, "it is an integer, so widen them to hold one")
        self.low, self.high = low + 0.0, high + 0.0
        self._given_steps = _steps(step, len(self))
        self._refuse(
            self.integer & (self._given_steps % 1 > 0), "as an integer it needs a whole step"
        )
        self.steps = np.where(self._given_steps > 0, self._given_steps, self.integer)
        """0 for a continuous variable."""
        self._grid = grid = np.flatnonzero(self.steps)
        sizes = np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max(axis=0)
        self._refuse(
            self._given_steps * (self._given_steps < 1e-12 * sizes) > 0, "its step is too fine"
        )
        self.sizes = np.minimum(np.maximum(np.abs(low), np.abs(high)), 1)
        """What rounding errors are relative to, in a value near 0."""
        steps = self.steps[grid]
        # Decimal grids hold the numbers that one would type.
        sizes = np.where(np.isfinite(high / 2 - low / 2)[grid], sizes[grid], 1e9 * steps)
        self._tens = 10.0 ** np.clip(14 - np.ceil(np.log10(sizes + 1e-300)), 0, 22)
        self._anchor = np.where(np.isfinite(low) & (self._given_steps > 0), low, 0.0)[grid]
        self._first = np.ceil((low[grid] - self._anchor) / steps)
        self._last = np.floor((high[grid] - self._anchor) / steps + 1e-9)
        self.high[grid] = np.minimum(self._values(self._last), high[grid])
        self.free = np.flatnonzero(self.low < self.high)
        self.categorical, self.conditional, self.switches = np.zeros((3, len(self)), bool)
        """Which variables count choices that have no order, which may be off, and which turn others
        off. Only a named space has any."""

    def __len__(self) -> int:
        return len(self.low)

    @property
    def count(self) -> float:
        """How many points the box holds. Conditions make some of them the same."""
        if not self.steps[self.free].all():
            return math.inf
        return math.prod((self._last - self._first + 1).tolist())

    @property
    def is_mixed(self) -> bool:
        """Whether it has choices to make, or variables that go on and off."""
        return bool((self.categorical | self.conditional)[self.free].any())

    def active(self, points: np.ndarray) -> np.ndarray:
        """Which variables are on, at each point."""
        return np.ones(points.shape, bool)

    def held_at(self, x: np.ndarray) -> np.ndarray:
        """Which variables have no slope at a point: choices, switches, and those that are off."""
        return self.categorical | self.switches | ~self.active(x[None, :])[0]

    def holding(self, x: np.ndarray, held: np.ndarray) -> "Box":
        """The plain box in which these variables are fixed at their values in a point."""
        pairs = np.where(held, x, [self.low, self.high]).T
        return Box(pairs, None, self.integer, self.logarithmic, self.names, self._given_steps)

    @property
    def description(self) -> dict[str, Any]:
        """In plain values, for a journal."""
        pairs = np.column_stack([self.low, self.high])
        return {
            "bounds": np.where(np.isfinite(pairs), pairs, None).tolist(),  # type: ignore
            "integer variables": np.flatnonzero(self.integer).tolist(),
            "log-scaled variables": np.flatnonzero(self.logarithmic).tolist(),
            "names": self.names,
            "steps": self._given_steps.tolist() if self._given_steps.any() else None,
        } | dict.fromkeys(["named space", "choices", "conditions"])

    def _values(self, counts: np.ndarray) -> np.ndarray:
        """Of the variables on grids, after so many steps."""
        steps = self.steps[self._grid]
        values = self._anchor + counts * steps
        tidy = (counts != 0) & ~self.integer[self._grid] & (steps * self._tens > 100)
        return np.where(tidy, np.round(values * self._tens) / self._tens, values)

    def rounded(self, points: np.ndarray, within: float = 0.5) -> np.ndarray:
        """Moves, in place, the values that are within so many steps of their grids."""
        own, grid = points[:, self._grid], self._grid
        counts = np.clip((own - self._anchor) / self.steps[grid], self._first, self._last)
        values = np.minimum(self._values(counts.round()), self.high[grid])
        points[:, grid] = np.where(np.abs(counts - counts.round()) <= within, values, own) + 0.0
        return points

    def lattice(self) -> Iterator[np.ndarray]:
        """Every point of a box whose free variables are all on grids."""
        for counts in itertools.product(*(range(int(n) + 1) for n in self._last - self._first)):
            point = self.low.copy()
            point[self._grid] += counts * self.steps[self._grid]
            yield self.rounded(point[None, :])[0]

    @property
    def titles(self) -> list[str]:
        """The names, or else x1, x2 and so on."""
        return self.names or [f"x{i + 1}" for i in range(len(self))]

    def typed(self, point: np.ndarray) -> list[Any]:
        """With Python's integers for the variables that are such."""
        pairs = zip(point.tolist(), self.integer, strict=True)
        return [int(value) if whole else value for value, whole in pairs]

    def choices(self, i: int) -> tuple[Any, ...]:
        """Of a categorical variable."""
        return ()

    def params(self, point: np.ndarray) -> dict[str, Any]:
        """The variables that are on, by their titles."""
        parts = zip(self.titles, self.typed(point), self.active(point[None, :])[0], strict=True)
        return {name: value for name, value, on in parts if on}

    def handed_out(self, points: np.ndarray) -> Any:
        """As the user gets them."""
        return points

    def label(self, i: int) -> str:
        return f"variable {i}" if self.names is None else f"variable {self.names[i]!r}"

    def _refuse(self, wrong: Any, remedy: str) -> None:
        if wrong.any():
            i = int(np.argmax(wrong))
            raise InputError(
                f"{self.label(i)} has the bounds ({self.low[i]}, {self.high[i]}); {remedy}"
            )

    @property
    def centre(self) -> np.ndarray:
        return self.rounded(self._middle[None, :])[0]

    @property
    def _middle(self) -> np.ndarray:
        """Of the logarithms, on a log scale. Where a bound is missing it is the place
        nearest to 0 that keeps clear of the other."""
        low, high = self.warped(np.array([self.low, self.high]))
        with np.errstate(invalid="ignore"):
            above, below = low + np.maximum(np.abs(low), 1), high - np.maximum(np.abs(high), 1)
            middle = low / 2 + high / 2
        middle = np.where(np.isfinite(middle), middle, np.fmin(np.fmax(0, above), below))
        middle[self.logarithmic] = np.exp(middle[self.logarithmic])
        return np.clip(middle, self.low, self.high)

    def warped(self, points: np.ndarray) -> np.ndarray:
        """With the logarithms of the log-scaled variables, in place."""
        points[:, self.logarithmic] = np.log(points[:, self.logarithmic])
        return points

    def start(self, x0: Any) -> np.ndarray:
        """The user's first point."""
        if len(points := self.checked("x0", x0)) != 1:
            raise InputError("x0 must be one point; give further points to Optimizer.tell")
        return self.rounded(points)[0]

    def sizes_of(self, sigma0: Any) -> Any:
        """The user's first steps, in the order of the variables."""
        return sigma0

    def checked(self, name: str, points: Any) -> np.ndarray:
        """A copy of one point or several, one a row, which must lie in the box."""
        array = np.array(checks.real_array(name, points), float, order="C")
        if array.ndim < 2:
            array = array.reshape(-1, 1) if len(self) == 1 else array.reshape(1, -1)
        if not array.size:
            return np.empty((0, len(self)))
        if array.shape[1:] != (len(self),):
            raise InputError(
                f"{name} must have {len(self)} values a point, one for each pair of bounds; "
                f"its shape is {np.shape(points)}"
            )
        # A point that went through float32 or through text may have left the box by a hair.
        widths = np.where(self.low < self.high, 1e-3 * self.high - 1e-3 * self.low, np.inf)
        below, above = np.minimum(
            1e-7 * np.maximum(np.abs([self.low, self.high]), self.sizes), widths
        )
        inside = (array >= self.low - below) & (array <= self.high + above) & np.isfinite(array)
        if not inside.all():
            row, i = np.argwhere(~inside)[0]
            raise InputError(
                f"{name} has {array[row, i]} for {self.label(i)}, outside its bounds "
                f"({self.low[i]}, {self.high[i]}); move the point or widen the bounds"
            )
        return self.rounded(np.clip(array, self.low, self.high, out=array), 1e-5) + 0.0


def _pairs(bounds: Any, size: int | None) -> np.ndarray:
    """None stands for no limit, as in SciPy."""
    if bounds is None:
        if not size:
            raise InputError("with no bounds, give x0: it says how many variables there are")
        bounds = [(None, None)]
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if (cells := np.array(bounds, object)).shape[1:] == (2,):
        absent = np.vectorize(lambda cell: cell is None, [bool])(cells)
        bounds = np.where(absent, [-np.inf, np.inf], cells).tolist() if absent.any() else bounds
    pairs = checks.real_array("bounds", bounds).astype(float)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            "bounds must be a (low, high) pair for each variable, such as [(-5, 5)] * 10, "
            f"or a scipy.optimize.Bounds; its shape is {pairs.shape}"
        )
    return np.repeat(pairs, size, axis=0) if len(pairs) == 1 and size else pairs


def _flags(name: str, flags: Any, size: int) -> np.ndarray:
    array = np.asarray(False if flags is None else flags)
    if array.shape not in ((), (1,), (size,)) or not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} must be True or False, once or for each of the {size} variables")
    return np.broadcast_to(array.astype(bool), size)


def _steps(step: Any, size: int) -> np.ndarray:
    array = checks.real_array("step", 0 if step is None else step).astype(float)
    if array.shape not in ((), (1,), (size,)) or not ((array >= 0) & (array < np.inf)).all():
        raise InputError(
            f"step must be 0 or a positive number, once or for each of the {size} variables"
        )
    return np.broadcast_to(array, size)


def _names(names: Any, size: int) -> list[str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) else list(map(str, names))
    if len(listed) != size or len(set(listed)) != size:
        raise InputError(f"names must be {size} different names, one for each pair of bounds")
    return listed
