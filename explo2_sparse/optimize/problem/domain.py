"""Where the searches may go, in the coordinates in which they work."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ...errors import InputError
from .box import Box
from .linear import Inequalities
from .modes import Modes
from .polytope import Polytope
from .positions import fields_of
from .projection import project
from .scales import frame

# In units. The models cube their distances, which must stay in range.
_FARTHEST = 1e30


class Domain:
    """A point z has a coordinate for each free variable: its distance from an origin, in a unit.

    With ordinary bounds these are the middle and the side, and z lies in the cube [−½, ½]^D. Each
    value on a variable's grid gets a cell of that side.
    """

    def __init__(
        self,
        box: Box,
        constraints: list[Any],
        x0: np.ndarray | None = None,
        sigma0: Any = None,
        positions: np.ndarray | None = None,
    ) -> None:
        self._positions, fields = positions, fields_of(positions, box)
        self.fields = [(field.members, Modes(field.places)) for field in fields]
        """The coordinates of each, and its modes."""
        self.unplaced = np.setdiff1d(range(len(box.free)), [i for f in fields for i in f.members])
        self.box, self.linear, free = box, Inequalities(box, constraints), box.free
        below = np.where(box.logarithmic, np.minimum(box.steps, box.low), box.steps)
        cells = np.array([-below, box.steps]) / 2
        ends, tied = (
            box.warped(self.linear.implied_bounds() + cells),
            np.count_nonzero(self.linear.matrix, axis=0) > 0,
        )
        self._sigma0 = box.sizes_of(sigma0)
        origin, halves = frame(box, ends, tied, x0, self._sigma0, [free[f.members] for f in fields])
        self._origin, self._logs = origin[free], box.logarithmic[free]
        self._halves = np.maximum(halves[free], np.finfo(float).smallest_subnormal)
        self.low, self.high = np.full(len(free), -_FARTHEST), np.full(len(free), _FARTHEST)
        self.low, self.high = self.encode(np.array([box.low, box.high]) + cells)
        self.sides = self.encode(np.array([box.low, box.high]))
        """The bounds themselves, without the cells around those of a grid."""
        self.whole = box.steps[free] > 0
        """Which variables are on grids."""
        self.categorical = box.categorical[free]
        """Which of those count choices that have no order."""
        self.start = np.zeros(len(free)) if x0 is None else self.encode(x0[None, :])[0]

        units = np.zeros(len(box))
        units[free] = np.where(tied[free], self._halves, 0.5) * 2
        self._polytope = Polytope(box, self.linear, units)
        self.rows, self.limits = self._polytope.rows, np.empty(0)
        """The linear constraints are rows·z ≤ limits, with rows of length 1."""
        if len(self.linear.sides):
            if (inside := self._polytope.nearest(self._unrounded(self.start[None, :])[0])) is None:
                where = "on the variables' grids and " * bool(self.whole.any())
                raise InputError(
                    f"no feasible point was found: none {where}within the bounds meets the linear "
                    "constraints; loosen them, or widen the bounds"
                )
            self._fallback = inside
            self.limits = self._polytope.limits(inside) + self.rows @ self.encode(inside[None])[0]

    def __len__(self) -> int:
        return len(self.box.free)

    @property
    def description(self) -> dict[str, Any]:
        """In plain values, for a journal."""
        return self.box.description | {"linear constraints": self.linear.description}

    def holding(self, x: np.ndarray, held: np.ndarray) -> "Domain":
        """The part in which some variables stay as they are at a feasible point."""
        rows = [LinearConstraint(self.linear.matrix, ub=self.linear.sides)] * len(self.rows[:1])
        return Domain(self.box.holding(x, held), rows, x, self._sigma0, self._positions)

    def encode(self, points: np.ndarray) -> np.ndarray:
        z = np.take(points, self.box.free, axis=1)
        z[:, self._logs] = np.log(z[:, self._logs])
        with np.errstate(over="ignore"):
            z /= 2
            z -= self._origin / 2
            z /= self._halves
        return np.clip(z, self.low, self.high, out=z)

    def rates(self, x: np.ndarray) -> np.ndarray:
        """dz/dx at one of the user's points."""
        return 0.5 / self._halves / np.where(self._logs, x[self.box.free], 1)

    def _unrounded(self, z: np.ndarray) -> np.ndarray:
        box, greatest = self.box, np.finfo(float).max
        with np.errstate(over="ignore"):
            inner = 2 * (self._origin / 2 + z * self._halves)
            inner[:, self._logs] = np.exp(inner[:, self._logs])
        for end, bound in (self.low, box.low), (self.high, box.high):  # reached exactly
            inner = np.where((z == end) & (np.abs(end) < _FARTHEST), bound[box.free], inner)
        points = np.tile(box.low, (len(z), 1))
        points[:, box.free] = np.clip(inner, -greatest, greatest)
        return np.clip(points, box.low, box.high, out=points) + 0.0

    def decode(self, z: np.ndarray) -> np.ndarray:
        """The user's point near each, on the grids and within the linear constraints."""
        points = self._unrounded(z)
        if not len(self.linear.sides):
            return self.box.rounded(points)
        return np.array([self.admitted(x) for x in points]).reshape(points.shape)

    def admitted(self, x: np.ndarray) -> np.ndarray:
        """The user's point if it may be evaluated, or else one near it."""
        found = self._polytope.nearest(x)
        return self._fallback if found is None else found

    def gaps(self, points: np.ndarray, x: np.ndarray) -> np.ndarray:
        """How far each of the user's points is from one, in the coordinate that differs most."""
        z = self.encode(x[None, :])
        return (np.abs(self.encode(points) - z) / np.maximum(np.abs(z), 1)).max(axis=1, initial=0)

    def unshifted(self, z: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Some coordinates of a point, from an origin that is the same value for them all."""
        origin = self._origin[members] / 2
        return z[members] + (origin - np.median(origin)) / self._halves[members]

    def embedded(self, z: np.ndarray) -> np.ndarray:
        """For Euclidean distances: any two choices of a variable lie 1 apart."""
        if not self.categorical.any():
            return z
        chosen, corners = self.box.free[self.categorical], []
        for own, last in zip(self._unrounded(z)[:, chosen].T, self.box.high[chosen], strict=True):
            corners.append((own.round()[:, None] == np.arange(last + 1)) / 2**0.5)
        return np.hstack([z[:, ~self.categorical], *corners])

    def redrawn(self, z: np.ndarray, moved: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A choice that is `moved` becomes any, since none is next to another. In place."""
        rows, columns = np.nonzero(moved & self.categorical)
        z[rows, columns] = rng.uniform(self.low[columns], self.high[columns])
        return z

    def clip(self, z: np.ndarray) -> np.ndarray:
        return np.clip(z, self.low, self.high)

    def relaxed(self, z: np.ndarray) -> np.ndarray:
        """The nearest point that meets the linear constraints, on the grids or not."""
        return (
            project(z, (self.sides[0], self.sides[1]), self.rows, self.limits, 1e-14)[0]
            if len(self.rows)
            else z
        )

    def snap(self, z: np.ndarray) -> np.ndarray:
        """The points rounded to the grids."""
        if not self.whole.any():
            return z
        return np.where(self.whole, self.encode(self.box.rounded(self._unrounded(z))), z)

    def cells(self, z: np.ndarray) -> np.ndarray:
        """The width of a step of each variable's grid near a point; 0 if it has none."""
        steps, values = self.box.steps[self.box.free], self._unrounded(z[None, :])[0, self.box.free]
        steps[self._logs] = np.log1p(steps[self._logs] / values[self._logs])
        return steps / 2 / self._halves

    def movable(self, z: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """Which variables no bound keeps from going down this slope."""
        return np.where(slope > 0, z > self.low, z < self.high)

    def cube(self, z: np.ndarray, side: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a cube near a point, and inside the bounds. It fills an ordinary box."""
        low = np.maximum(np.minimum(z - side / 2, self.high - side), self.low)
        return low, np.minimum(low + side, self.high)

    def perturb(
        self,
        z: np.ndarray,
        centre: np.ndarray,
        near: int,
        rng: np.random.Generator,
        turns: list[int],
    ) -> np.ndarray:
        """Puts a cloud on the grids. Random rounding keeps a step's mean, however short it is.

        Half of the points that would still move no such variable get one step of a grid, but for
        the first `near` ones. `turns` holds the steps that have not had theirs.
        """
        if not len(whole := np.flatnonzero(self.whole)):
            return z
        base, cells = self.snap(centre[None, :])[0], self.cells(centre)
        z = self.snap(self.clip(z + base - centre + cells * rng.uniform(-0.5, 0.5, z.shape)))
        idle = near + np.flatnonzero((z[near:, whole] == base[whole]).all(axis=1))
        for i in idle[:: 1 if self.whole.all() else 2]:
            turns += [] if turns else rng.permutation(2 * len(whole)).tolist()
            place, down = divmod(turns.pop(), 2)
            j = whole[place]
            step, z[i] = cells[j] * (-1 if down else 1), base
            z[i, j] += step if self.low[j] < base[j] + step < self.high[j] else -step
        return z
