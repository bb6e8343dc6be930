"""What both kinds of subset are picked from: the distinct points, and those chosen already."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ... import checks, integers, labels
from ...errors import InputError
from ...geometry.spaces.inputs import as_points, as_space, by_names
from ...geometry.spaces.metrics import as_metric
from ...geometry.spaces.space import Space
from ..layout import Layout


@dataclass(frozen=True, eq=False)
class Pickings:
    layout: Layout
    k: int
    free: np.ndarray
    """Which of the user's rows may be picked."""
    taken: np.ndarray
    """The positions in `space` of the points that are chosen already."""

    @classmethod
    def of(cls, points: Any, k: int, t: float | None, metric: Any, chosen: Any) -> Self:
        k, outside = checks.integer("k", k, 0), 0
        if chosen is not None and _holds_points(chosen):
            points, outside = _joined(points, chosen, metric)
        whole = as_space(points, metric)
        free = np.arange(len(whole)) < len(whole) - outside
        if chosen is not None and not outside:
            free[_as_rows(chosen, points, len(whole))] = False
        if k > free.sum():
            left = " that are not chosen yet" * (chosen is not None)
            raise InputError(f"cannot select {k} of {free.sum()} points{left}; lower k")
        layout = Layout.of(whole, t or 0.0)
        return cls(layout, k, free, np.unique(layout.copies.groups[~free]))

    @property
    def space(self) -> Space:
        return self.layout.space if self.layout.space.sparse else self.layout.symmetrized

    @property
    def count(self) -> int:
        """How many of the k can be new points, and no copies."""
        return min(self.k, len(self.space) - len(self.taken))

    def scale(self, t: float) -> float:
        if not (scale := self.layout.working_scale(t)) and not self.space.finite:
            raise InputError("with infinite distances every gain at t=0 is infinite; use t > 0")
        return scale

    def rows(self, picks: list[int]) -> np.ndarray:
        """The user's rows for these positions, and then copies until there are k."""
        rows, spare = self.layout.copies.originals[np.array(picks, np.intp)], self.free.copy()
        spare[rows] = False
        return np.append(rows, np.flatnonzero(spare)[: self.k - len(rows)])


def _holds_points(chosen: Any) -> bool:
    if hasattr(chosen, "tocsr"):
        return True
    array = np.asarray(chosen)
    return array.size > 0 and (array.ndim == 2 or array.dtype.kind == "f")


def _as_rows(chosen: Any, points: Any, n: int) -> np.ndarray:
    rows = np.atleast_1d(np.asarray(chosen))
    if rows.dtype == bool and rows.shape == (n,):
        return np.flatnonzero(labels.by_rows("chosen", chosen, points))
    if rows.size and (rows.dtype.kind not in "iu" or rows.min() < -n or rows.max() >= n):
        raise InputError(
            f"chosen must hold indices from 0 to {n - 1:,}, a mask of all {n:,} points, or rows of "
            "coordinates"
        )
    return rows.astype(np.intp).ravel()


def _joined(points: Any, chosen: Any, metric: Any) -> tuple[Any, int]:
    """The points and then the chosen ones, and how many those are."""
    if callable(metric) or (kind := as_metric(metric)).is_matrix or hasattr(points, "_space"):
        raise InputError("these points have no coordinates, so give chosen as their indices")
    parts = [points, labels.by_columns("chosen", chosen, labels.columns_of(points))]
    sparse = any(hasattr(part, "tocsr") for part in parts)
    if not sparse:
        own, origin = integers.near_zero("points", by_names(parts[0], kind))
        theirs = integers.near_zero("chosen", by_names(parts[1], kind), origin)[0]
        parts = [as_points("points", own), as_points("chosen", theirs)]
    widths = [np.shape(part)[-1] for part in parts]
    if widths[0] != widths[1]:
        raise InputError(
            f"the points have {widths[0]} columns and chosen has {widths[1]}; give it a row for "
            "each point, or their indices as integers"
        )
    if not sparse:
        return np.vstack(parts), len(parts[1])
    from scipy.sparse import csr_array, vstack

    return vstack([csr_array(part) for part in parts], format="csr"), np.shape(parts[1])[0]
