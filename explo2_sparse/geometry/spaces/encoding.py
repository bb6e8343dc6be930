"""Brings points that come one by one into the form of a space that exists already."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ... import checks, integers, labels, memory
from ...errors import InputError
from . import sets
from .inputs import PointSet, as_points, as_sets, as_space, by_names
from .metrics import Metric, as_metric
from .space import Space

# Beyond its coordinates, in the lists of a set that changes.
_BYTES_A_POINT = 400


@dataclass(frozen=True)
class Encoding:
    metric: Metric
    width: int | None
    """How many coordinates the user's points have, once that is known."""
    unit: float = 1.0
    columns: labels.Labels | None = None
    """Their names, once some points have come with names."""
    origin: integers.Origin | None = field(default_factory=dict)
    """None until there are points."""
    blur: float = math.inf
    """The most by which a long integer may be rounded."""

    @classmethod
    def of(cls, points: Any, metric: Any) -> tuple[Self, Any, Space]:
        """For the first points, which also come back as `checked` and as a space."""
        kind = None if callable(metric) or isinstance(points, PointSet) else as_metric(metric)
        if kind is None or kind.is_matrix or not kind.definite:
            raise InputError(
                "a set that changes needs coordinates and a definite Z; use metric='euclidean', "
                "'cityblock', 'cosine', 'correlation', 'haversine', 'hamming' or 'jaccard'"
            )
        return cls(kind, None, origin=None).taking("points", points)

    def taking(self, name: str, points: Any, *, one: bool = False) -> tuple[Self, Any, Space]:
        """As `of`, with what these points add to our knowledge: a width, names, an origin."""
        first, one = self.origin is None, one or (self.width or 1) > 1
        rows, columns, origin = self._read(name, points, one_row=one)
        size = rows.shape[0] * (_BYTES_A_POINT + (0 if self.metric.of_sets else 24 * rows.shape[1]))
        memory.require(size, f"keeping {rows.shape[0]:,} points", "take a sample of them")
        encoding = self
        if self.columns is None and columns is not None:
            encoding = replace(encoding, columns=columns)
        if first and (rows.shape[0] or np.ndim(points) == 2):
            encoding = replace(encoding, width=rows.shape[1])
        if not first or not rows.shape[0]:
            return encoding, rows, encoding.space(rows)
        space = self.space(rows) if self.metric.of_sets else as_space(rows, self.metric.name)
        return replace(encoding, unit=space.unit, origin=origin), rows, space

    def checked(self, name: str, points: Any) -> Any:
        """One point or several, as rows: sparse ones for sets, and otherwise dense."""
        return self._read(name, points, one_row=self.width != 1)[0]

    def as_given(self, points: Any, rows: np.ndarray) -> np.ndarray:
        """Something for each coordinate of these points, in the order of their own columns."""
        own = labels.columns_of(points, one_row=self.width != 1)
        order = labels.order("points", self.columns, own)
        return rows if order is None else rows[:, order]

    def _read(
        self, name: str, points: Any, *, one_row: bool
    ) -> tuple[Any, labels.Labels | None, integers.Origin]:
        """The rows, and their columns and origin. Flat points are on a line, unless `one_row`."""
        points, origin = by_names(points, self.metric, one_row=one_row), self.origin or {}
        columns = labels.columns_of(points, one_row=one_row)
        points = labels.take_columns(points, labels.order(name, columns, self.columns))
        if hasattr(points, "tocsr") and not self.metric.of_sets:
            size = 8 * math.prod(points.shape)
            memory.require(size, f"a dense copy of {name}", "reduce their dimension first")
            points = points.toarray()
        if hasattr(points, "tocsr"):
            rows = points.reshape(1, -1) if points.ndim == 1 else points
        else:
            if self.metric.prepare is None and not self.metric.of_sets:
                how: dict[str, Any] = {"one_row": one_row, "blur": self.blur}
                rows, origin = integers.near_zero(name, points, self.origin, **how)
            else:
                rows = checks.real_array(name, points)
            if rows.ndim < 2 and one_row:
                rows = rows.reshape(1, -1) if rows.size else np.empty((0, self.width or 1))
            rows = as_points(name, np.atleast_1d(rows))
        if self.width not in (None, rows.shape[1]):
            raise InputError(
                f"{name} must have {self.width} coordinates, as the set's points do, "
                f"not {rows.shape[1]}"
            )
        return as_sets(name, rows, self.metric) if self.metric.of_sets else rows, columns, origin

    def space(self, rows: Any) -> Space:
        return self.restored(sets.as_bits(rows) if self.metric.of_sets else rows)

    def kept(self, rows: Any) -> np.ndarray:
        """A copy of the rows, from which `restored` gives their space and `decoded` the points."""
        return sets.as_bits(rows) if self.metric.of_sets else rows.astype(float)

    def restored(self, kept: np.ndarray) -> Space:
        if self.metric.of_sets:
            return sets.SetSpace.of(kept, sets.BITS)
        data = kept.astype(float, copy=False)
        data = data if self.metric.prepare is None else self.metric.prepare(data)
        return Space.of(data if self.unit == 1 else data / self.unit, self.metric)

    def decoded(self, kept: np.ndarray) -> np.ndarray:
        """May overwrite its argument."""
        if self.metric.of_sets:
            return sets.from_bits(kept)[:, : self.width]
        for column, offset in (self.origin or {}).items():
            kept[:, column] += float(offset)
        return kept
