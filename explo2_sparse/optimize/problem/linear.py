"""The known linear constraints, in the user's units."""

from typing import Any

import numpy as np
from scipy import sparse

from ... import checks
from ...errors import InputError
from .box import Box
from .constraints import ordered_limits

# As shares of the size of a point's terms: what we propose, and what we accept when told.
OWN, _TOLD = 1e-12, 1e-7
_PASSES = 4


class Inequalities:
    """matrix·x ≤ sides. An equality is two rows."""

    def __init__(self, box: Box, constraints: list[Any]) -> None:
        self._box = box
        self.matrix, self.sides = _stacked(box, constraints)

    @property
    def description(self) -> list[list[float]] | None:
        """For a journal: each inequality's coefficients, and then its upper limit."""
        return np.column_stack([self.matrix, self.sides]).tolist() or None

    def violations(self, points: np.ndarray, rtol: float = _TOLD) -> np.ndarray:
        """The worst of each point, or 0."""
        excess = points @ self.matrix.T - self.sides
        terms = np.maximum(np.abs(points), self._box.sizes) @ np.abs(self.matrix.T)
        return excess.max(axis=1, where=excess > rtol * terms, initial=0)

    def implied_bounds(self) -> np.ndarray:
        """The box, narrowed by what each row leaves to a variable when all others make room."""
        low, high, a = self._box.low, self._box.high, self.matrix
        with np.errstate(all="ignore"):
            for _ in range(_PASSES if len(a) else 0):
                least = np.where(a == 0, 0, a * np.where(a > 0, low, high))
                finite = np.where(endless := ~np.isfinite(least), 0, least)
                # Sums on either side, since a total less a huge term would lose the small ones.
                padded = np.pad(finite, [(0, 0), (1, 1)])
                others = padded.cumsum(axis=1)[:, :-2] + padded[:, ::-1].cumsum(axis=1)[:, -3::-1]
                limits = (self.sides[:, None] - others) / a
                known = endless.sum(axis=1, keepdims=True) == endless
                low = np.maximum(low, limits.max(axis=0, where=known & (a < 0), initial=-np.inf))
                high = np.minimum(high, limits.min(axis=0, where=known & (a > 0), initial=np.inf))
            wide = high / 2 - low / 2 > _TOLD * np.minimum(np.abs(low), np.abs(high))
        return np.where(wide, [low, high], [self._box.low, self._box.high])

    def well_posed(self, units: np.ndarray) -> sparse.csr_array:
        """Combinations of the rows that say the same, and have length 1 in these units.

        Equalities are made orthogonal, since no projection can part two that are nearly parallel.
        """
        rows = self.matrix * units
        lengths = np.hypot.reduce(rows, axis=1, initial=0)  # their squares may overflow
        whole = np.column_stack([self.matrix, self.sides])
        places = {row.tobytes(): i for i, row in enumerate(whole)}
        opposite = np.array([places.get((0.0 - row).tobytes(), -1) for row in whole], np.intp)
        scaled = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)).tocsr()
        equal = scaled[np.flatnonzero((lengths > 0) & (opposite > np.arange(len(rows))))]
        u, sizes, _ = np.linalg.svd(equal @ rows, full_matrices=False)
        independent = sizes > 1e-13 * sizes.max(initial=0)
        turned = sparse.csr_array(u.T[independent] / sizes[independent, None]) @ equal
        others = scaled[np.flatnonzero((lengths > 0) & (opposite < 0))]
        return sparse.vstack([others, turned, -turned], "csr")


def _stacked(box: Box, constraints: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    matrices, sides = [np.empty((0, len(box)))], [np.empty(0)]
    for constraint in constraints:
        a = constraint.A.toarray() if sparse.issparse(constraint.A) else constraint.A
        a = checks.real_array("a LinearConstraint's matrix", a).astype(float)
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
    if (unfit := matrix.any(axis=0) & (box.categorical | box.conditional)).any():
        raise InputError(
            f"{box.label(int(np.argmax(unfit)))} is not always a number, and is in a "
            "LinearConstraint; give it the coefficient 0, or use a NonlinearConstraint"
        )
    return matrix + 0.0, np.concatenate(sides) + 0.0
