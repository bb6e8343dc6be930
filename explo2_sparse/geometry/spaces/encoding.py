"""Brings points that come one by one into the form of a space that exists already."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ... import checks, memory
from . import sets
from .inputs import PointSet, as_points, as_sets, as_space
from .metrics import JACCARD, Metric, as_metric
from .space import Space


@dataclass
class Encoding:
    metric: Metric
    width: int | None
    """How many coordinates the user's points have, once that is known."""
    unit: float = 1.0

    @classmethod
    def of(cls, points: Any, metric: Any) -> tuple[Self, Any, Space]:
        """For the first points, which also come back as `checked` and as a space."""
        kind = None if callable(metric) or isinstance(points, PointSet) else as_metric(metric)
        if kind is None or kind.is_matrix or not kind.definite:
            raise ValueError(
                "a set that changes needs coordinates and a definite Z; use metric='euclidean', "
                "'cityblock', 'cosine', 'correlation', 'haversine', 'hamming' or 'jaccard'"
            )
        flat = not hasattr(points, "tocsr") and checks.real_array("points", points).ndim < 2
        encoding = cls(kind, 1 if flat else None)
        rows = encoding.checked("points", points)
        encoding.width = None if flat and not rows.shape[0] else rows.shape[1]
        if kind is JACCARD or not rows.shape[0]:
            return encoding, rows, encoding.space(rows)
        encoding.unit = (space := as_space(rows, kind.name)).unit
        return encoding, rows, space

    def checked(self, name: str, points: Any) -> Any:
        """One point or several, as rows: sparse ones for sets, and otherwise dense."""
        if hasattr(points, "tocsr"):
            rows = points.reshape(1, -1) if points.ndim == 1 else points
            if self.metric is not JACCARD:
                size = 8 * rows.shape[0] * rows.shape[1]
                memory.require(size, f"a dense copy of {name}", "reduce their dimension first")
                rows = as_points(name, rows.toarray())
        else:
            rows = checks.real_array(name, points)
            if rows.ndim < 2 and self.width != 1:
                rows = rows.reshape(1, -1) if rows.size else np.empty((0, self.width or 1))
            rows = as_points(name, np.atleast_1d(rows))
        if self.width not in (None, rows.shape[1]):
            raise ValueError(
                f"{name} must have {self.width} coordinates, as the set's points do, "
                f"not {rows.shape[1]}"
            )
        return as_sets(name, rows) if self.metric is JACCARD else rows

    def space(self, rows: Any) -> Space:
        if self.metric is JACCARD:
            return sets.SetSpace.of(sets.as_bits(rows), sets.BITS)
        data = rows.astype(float, copy=False)
        data = data if self.metric.prepare is None else self.metric.prepare(data)
        return Space.of(data if self.unit == 1 else data / self.unit, self.metric)

    def kept(self, rows: Any) -> list[np.ndarray]:
        """Copies of the rows, if `decoded` could not give them back."""
        return [] if self.metric.prepare is None else list(rows.astype(float))

    def decoded(self, data: np.ndarray) -> np.ndarray:
        if self.metric is JACCARD:
            return sets.from_bits(data)[:, : self.width]
        return data * self.unit
