"""Sets any points against a few weighted members: step 2 of growing a coreset."""

from typing import Any, NamedTuple

import numpy as np

from explo2_kernels.scan import scan_doubles, scan_singles
from explo2_kernels.single import as_members

from ... import threads
from ...geometry.spaces.space import Space, read_only
from ..entries import to_similarities, to_variogram
from ..reduced import dot
from . import single
from .cuda import CudaTiles, Device

_WIDTH = 512
# In the members' extent: single precision blurs distances under the first, and overflows past the
# second.
_BLURRED, _REACH = 1e-4, 1e15


class Scan(NamedTuple):
    shortfalls: np.ndarray
    """(1 − ζᵀw)/t for each point's similarities ζ to the members, or its limit at t = 0."""
    distances: np.ndarray
    """To the nearest member."""
    nearest: np.ndarray


class Scanner:
    """For weights that solve the members' own system, at least at their central point."""

    def __init__(
        self,
        members: Space,
        weights: np.ndarray,
        t: float,
        *,
        in_single: bool,
        device: Device | None = None,
    ) -> None:
        self.members, self.weights, self.t = members, weights, t
        self._on_device = device and CudaTiles(members, device)
        self.in_single = in_single and single.has_coordinates(members) and not device
        reach = members.distances_from(members.centre)
        # As in the reduced system: sums cancel least with the smaller entries, of Z or of t·G.
        self._variogram = bool(to_similarities(reach.copy(), t).mean() > 0.5)
        self._level = float(dot(to_variogram(reach.copy(), t), weights))  # (Σw − 1)/t
        if self.in_single:
            self._unit = float(reach.max()) or 1.0
            self._centre = np.median(members.data[members.rows[members.sample(64)]], axis=0)
            self._packed = as_members(members.data, members.rows, self._centre, self._unit)
            self._singles = np.pad(weights, (0, len(self._packed) - len(weights))).astype("f4")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.members, self.weights, self.t, self.in_single)

    @property
    def chunk(self) -> int:
        """How many points to give it at a time: milliseconds of work, and little memory."""
        members = self.members
        if self._on_device:
            return 128 + 2**21 // (members.dimension + 8)
        return int(
            np.clip(4e9 / len(members) / members.pair_work, 64, 2**20 / members.pair_work + 64)
        )

    def __call__(self, points: Space) -> Scan:
        sums, distances, places = self._sums(points)
        nearest = places.astype(np.intp)
        if self.in_single and (close := np.flatnonzero(distances < _BLURRED * self._unit)).size:
            exact = points.take(close).listed_distances(self.members, nearest[close, None])
            distances[close] = exact[:, 0]
        shortfalls = sums - self._level if self._variogram else (1 - sums) / self.t
        return Scan(shortfalls, distances, nearest)

    def _sums(self, points: Space) -> np.ndarray:
        """Three rows: the products with G or Z, the least distances, and whose they are."""
        if self._on_device:
            return self._on_device.scan(points, self.t, self.weights, variogram=self._variogram)
        out, way = np.empty((3, len(points))), self._singly if self.in_single else self._doubly

        def fill(part: slice) -> None:
            out[:, part] = way(points.take(part))

        threads.run(fill, threads.slices(len(points), min(_WIDTH, self.chunk)))
        return out

    def _singly(self, points: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scales = single.single_scales(np.array([self.t]), self._unit, variogram=self._variogram)
        (rate,), (factor,) = scales
        members = self._centre, self._unit, self._packed, self._singles
        sums, least, nearest = scan_singles(
            read_only(points.data), points.rows, *members, rate, float(self._variogram)
        )
        if not (least < _REACH).all():
            return self._doubly(points)
        return sums * factor, least.astype(float) * self._unit, nearest

    def _doubly(self, points: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own = read_only(self.members.data), self.members.rows, self.members.metric.code
        given = read_only(points.data), points.rows, *own, read_only(self.weights)
        return scan_doubles(*given, self.t, self._variogram)


def _rebuilt(members: Space, weights: np.ndarray, t: float, in_single: bool) -> Scanner:
    """On a worker. Arrays arrive with other flags, which would compile each kernel again."""
    return Scanner(members.written_out(), weights.copy(), t, in_single=in_single)
