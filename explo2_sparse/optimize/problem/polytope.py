"""Moves a point onto the linear constraints, within the box and on its grids."""

import numpy as np
from scipy import optimize, sparse

from .box import Box
from .linear import OWN, Inequalities
from .projection import project

_MOST_NODES = 10_000


class Polytope:
    """It works on steps from a point, so that its precision follows the point and not the box."""

    def __init__(self, box: Box, linear: Inequalities, units: np.ndarray) -> None:
        """Distances are measured in these `units`, of which a fixed variable has 0."""
        self._box, self._linear, self._units = box, linear, units[box.free]
        self._combinations = linear.well_posed(units)
        self.rows = self._combinations @ (linear.matrix * units)[:, box.free]
        self._grid = (box.steps > 0)[box.free]
        self._used = linear.matrix[:, box.free].any(axis=0)

    def limits(self, x: np.ndarray) -> np.ndarray:
        """A step s from x, in the units, is feasible if rows·s ≤ limits."""
        return self._combinations @ (self._linear.sides - self._linear.matrix @ x)

    def nearest(self, x: np.ndarray) -> np.ndarray | None:
        """Rounds the projection, and lets the continuous variables make up for that. If they
        cannot, an integer program rounds. None if that fails too."""
        if self._holds(rounded := self._box.rounded(x[None, :].copy())[0]):
            return rounded
        x = self._projected(x, np.zeros_like(self._grid))
        for rounding in self._rounded_apart, self._rounded_together:
            if (point := rounding(x)) is None:
                break
            for _ in range(3):  # each mends the rounding errors of the last
                if self._holds(point):
                    return point
                point = self._projected(point, self._grid)
        return None

    def _holds(self, x: np.ndarray) -> bool:
        return not self._linear.violations(x[None, :], OWN)[0]

    def _room(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (
                np.array([self._box.low - x, self._box.high - x])[:, self._box.free] / self._units
            )

    def _moved(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        x = x.copy()
        x[self._box.free] += step * self._units
        return np.clip(x, self._box.low, self._box.high) + 0.0

    def _projected(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        limits, (low, high) = self.limits(x), np.where(held | ~self._used, 0, self._room(x))
        tolerance = 1e-14 * max(-limits.min(initial=0), 0)
        return self._moved(
            x, project(np.zeros(len(low)), (low, high), self.rows, limits, tolerance)[0]
        )

    def _rounded_apart(self, x: np.ndarray) -> np.ndarray:
        return self._box.rounded(x[None, :].copy())[0]

    def _rounded_together(self, x: np.ndarray) -> np.ndarray | None:
        """A feasible point that is about the nearest by the sum of its distances."""
        if not (whole := self._grid & self._used).any():
            return None
        base, free, size = self._rounded_apart(x), self._box.free, len(whole)
        cells = np.where(whole, self._box.steps[free] / self._units, 1.0)  # a step is cells·k
        eye, aim = sparse.eye(size), (x - base)[free] / self._units / cells
        rows = self._linear.matrix[:, free] * (cells * self._units)
        sizes = np.maximum(np.abs(rows).max(axis=1), 1e-300)
        slack = (self._linear.sides - self._linear.matrix @ base) / sizes
        matrix = sparse.bmat([[rows / sizes[:, None], None], [eye, -eye], [-eye, -eye]])
        low, high = self._room(base) / cells + np.array([[-1e-9], [1e-9]]) * whole
        found = optimize.milp(
            np.r_[np.zeros(size), cells],
            integrality=np.r_[whole, np.zeros(size)],
            bounds=(np.r_[low, np.zeros(size)], np.r_[high, np.full(size, np.inf)]),
            constraints=(matrix, -np.inf, np.r_[slack, aim, -aim]),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.2},
        )
        if found.x is None:
            return None
        return self._rounded_apart(self._moved(base, cells * found.x[:size]))
