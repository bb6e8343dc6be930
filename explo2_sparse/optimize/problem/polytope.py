"""The points of the box that lie on its grids and meet the known linear constraints."""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from ...errors import InputError
from .box import Box
from .constraints import ordered_limits
from .projection import project

# As shares of the size of a constraint's terms: what we propose, and what we accept when told.
OWN, _TOLD = 1e-12, 1e-7
_MOST_NODES = 10_000


class Polytope:
    """In the cube it is `box` and rows·z ≤ limits, with rows of length 1."""

    def __init__(self, box: Box, constraints: list[optimize.LinearConstraint]) -> None:
        self._box, (self._matrix, self._sides) = box, _inequalities(box, constraints)
        ends = box.to_cube(np.array([box.low, box.high]))
        self.box = ends[0], ends[1]
        self._used = self._matrix[:, box.free].any(axis=0)
        sides = np.zeros(len(box.free))
        sides[self._used] = (box.high - box.low)[box.free[self._used]] / np.ptp(
            ends[:, self._used], axis=0
        )
        rows = self._matrix[:, box.free] * sides
        limits = self._sides - self._matrix @ box.low + rows @ ends[0]
        lengths = np.linalg.norm(rows, axis=1)
        self.rows, self.limits = (
            (rows.T[:, lengths > 0] / lengths[lengths > 0]).T,
            limits[lengths > 0] / lengths[lengths > 0],
        )
        self._sizes = np.abs(self._matrix) @ np.maximum(np.abs(box.low), np.abs(box.high))
        self._fallback: np.ndarray | None = None
        self._fallback = self._nearest(np.zeros(len(box.free))) if len(self._sides) else None

    @property
    def description(self) -> list[list[float]] | None:
        """For a journal: each inequality's coefficients, and then its upper limit."""
        return np.column_stack([self._matrix, self._sides]).tolist() or None

    def violations(self, points: np.ndarray, rtol: float = _TOLD) -> np.ndarray:
        """The worst of each point, or 0."""
        excess = points @ self._matrix.T - self._sides
        return excess.max(axis=1, where=excess > rtol * self._sizes, initial=0)

    def relaxed(self, z: np.ndarray) -> np.ndarray:
        """The nearest point in the cube, on the grids or not."""
        return project(z, self.box, self.rows, self.limits, 1e-14)[0] if len(self.rows) else z

    def points(self, cube: np.ndarray) -> np.ndarray:
        """A point near each of the cube's, in the user's units."""
        if not len(self.rows):
            return self._box.from_cube(cube)
        return np.array([self._nearest(z) for z in cube]).reshape(len(cube), len(self._box))

    def admitted(self, point: np.ndarray) -> np.ndarray:
        """The point itself if that is feasible, or else one near it."""
        broken = self.violations(point, OWN).any()
        return self.points(self._box.to_cube(point)) if broken else point

    def _nearest(self, z: np.ndarray) -> np.ndarray:
        """Rounds the projection, and lets the continuous variables make up for that. If they
        cannot, an integer program rounds."""
        z, grid = self.relaxed(z), self._box.cells > 0
        for rounded in self._box.snap, self._rounded_together:
            if (fixed := rounded(z[None, :])) is None:
                break
            box = np.where(grid, fixed[0], self.box[0]), np.where(grid, fixed[0], self.box[1])
            point = self._box.from_cube(project(z, box, self.rows, self.limits, 1e-14)[0][None, :])
            if not self.violations(point, OWN)[0]:
                return point[0]
        if self._fallback is None:
            where = "on the variables' grids and " * bool(grid.any())
            raise InputError(
                f"no feasible point was found: none {where}within the bounds meets the linear "
                "constraints; loosen them, or widen the bounds"
            )
        return self._fallback

    def _rounded_together(self, z: np.ndarray) -> np.ndarray | None:
        """A feasible point that is about the nearest by the sum of its distances."""
        grid, (low, high), size = self._box.cells > 0, self.box, z.size
        if not (grid & self._used).any():
            return z if not size else self._box.snap(z)
        units = np.where(grid & self._used, self._box.cells, 1.0)  # z = low + units·k
        ends, eye, nearby = (high - low) / units, sparse.eye(size), (z[0] - low) / units
        matrix = sparse.bmat([[self.rows * units / units.min(), None], [eye, -eye], [-eye, -eye]])
        sides = np.r_[(self.limits - self.rows @ low) / units.min(), nearby, -nearby]
        found = optimize.milp(
            np.r_[np.zeros(size), units],
            integrality=np.r_[grid & self._used, np.zeros(size)],
            bounds=(0, np.r_[ends + 1e-9 * grid, np.full(size, np.inf)]),
            constraints=(matrix, -np.inf, sides),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.2},
        )
        return None if found.x is None else self._box.snap((low + units * found.x[:size])[None, :])


def _inequalities(box: Box, constraints: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """matrix·x ≤ sides, in the user's units."""
    matrices, sides = [np.empty((0, len(box)))], [np.empty(0)]
    for constraint in constraints:
        a = constraint.A.toarray() if sparse.issparse(constraint.A) else np.asarray(constraint.A)
        if a.shape[1] != len(box) or not np.isfinite(a).all():
            raise InputError(
                f"a LinearConstraint needs a column of finite numbers for each of the {len(box)} "
                f"variables; its matrix has the shape {a.shape}"
            )
        low, high = (
            np.broadcast_to(x, len(a)) for x in ordered_limits(constraint.lb, constraint.ub)
        )
        matrices += [a[np.isfinite(high)], -a[np.isfinite(low)]]
        sides += [high[np.isfinite(high)], -low[np.isfinite(low)]]
    matrix = np.vstack(matrices)
    if (curved := matrix.any(axis=0) & box.logarithmic & (box.low < box.high)).any():
        raise InputError(
            f"{box.label(int(np.argmax(curved)))} has a log scale and is in a LinearConstraint; "
            "drop its log scale, or give the constraint as a NonlinearConstraint"
        )
    return matrix + 0.0, np.concatenate(sides) + 0.0
