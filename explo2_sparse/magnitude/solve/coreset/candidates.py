"""The points that would add most to a coreset's magnitude."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .... import progress, threads
from ....geometry.spaces.duplicates import RESOLUTION
from ....geometry.spaces.parts import Encode, Part, PartedSet, blocks, listed
from ....geometry.spaces.space import Space
from ....linalg.entries import to_variogram
from ....linalg.operators.scan import Scanner

_CHECKED_MEMBERS = 256
_BY_GAIN_ALONE = 0.25
# A point counts as near a member under this share of the members' spacing, and as its copy under
# the second at most.
_NEAR, _COPY = 0.25, 1e-3
# Members that are nearer than this share of the spacing of a few are twins, and set no scale.
_TWIN = 0.03


def _spacing(members: Space, beyond: float = 0.0) -> float:
    return found if (found := members.spacing(32, beyond)) < np.inf else 0.0


@dataclass(frozen=True)
class Gains:
    """(1 − ζᵀw)²/(1 − exp(−2t·d)) over t, with d the distance to the nearest member.

    The divisor is the Schur complement against that member alone, so this is a lower bound.
    """

    scanner: Scanner
    noise: float
    """The error of a shortfall, from the scan's rounding and from the members' own residual."""
    copy_radius: float
    near: float

    @classmethod
    def of(cls, scanner: Scanner, *, for_weights: bool = False) -> Self:
        """The members' own shortfalls, which should be 0, show the noise."""
        members = scanner.members
        noise = np.abs(scanner(members.take(members.sample(_CHECKED_MEMBERS))).shortfalls).max()
        spacing, near = _spacing(members), 0.0
        radius = min(members.blur, _COPY * spacing) + RESOLUTION * spacing
        if for_weights:
            near = _NEAR * _spacing(members, _TWIN * _spacing(members.take(members.sample(128))))
        return cls(scanner, 2 * float(noise), radius, near)

    def __call__(self, points: Space) -> np.ndarray:
        shortfalls, variances = self._terms(points)
        return shortfalls**2 / variances

    def weights(self, points: Space) -> np.ndarray:
        """About the weight that each would get, if it alone joined the members."""
        return np.divide(*self._terms(points))

    def _terms(self, points: Space) -> tuple[np.ndarray, np.ndarray]:
        """Right beside a member, noise over a tiny divisor would pass for a gain."""
        shortfalls, distances, _ = self.scanner(points)
        most = 4 * np.abs(self.scanner.weights).max() * distances
        sure = np.abs(shortfalls) > self.noise
        shortfalls = np.where(sure, shortfalls, np.clip(shortfalls, -most, most))
        return shortfalls, self._variances(distances)

    def merits(self, points: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gains as they rank candidates, with the shortfalls and the nearest members.

        A point right beside a member gains next to nothing, yet takes about half of its weight.
        So if weights matter, such points rank by the weight that they would get.
        """
        shortfalls, distances, nearest = self.scanner(points)
        likely = np.minimum(np.abs(self.scanner.weights[nearest]) * distances, self.noise)
        sizes = np.where(np.abs(shortfalls) > self.noise, np.abs(shortfalls), likely)
        variances, near = self._variances(distances), self._variances(np.array([self.near]), 0.0)
        return sizes**2 / variances * np.maximum(1, near / variances), sizes, nearest

    def _variances(self, distances: np.ndarray, of_copies: float = np.inf) -> np.ndarray:
        variances = 2 * to_variogram(distances.copy(), 2 * self.scanner.t)
        return np.where(distances > self.copy_radius, variances, of_copies)


class Candidates(NamedTuple):
    positions: np.ndarray
    gains: np.ndarray
    shortfalls: np.ndarray
    nearest: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Candidates":
        return Candidates(*(column[which] for column in self))


def _ranked(found: list[Candidates], count: int) -> tuple[Candidates, float]:
    """The best, in order, and the gain under which no other can join them.

    Points around one member mend the same lack, so the j-th of them counts with its gain over j.
    But in high dimension, points that are far apart share their nearest member too. So some places
    go by the gain alone.
    """
    every = Candidates(*map(np.concatenate, zip(*found, strict=True)))
    every = every.take(np.argsort(-every.gains, kind="stable"))
    order, merits = np.argsort(every.nearest, kind="stable"), every.gains.copy()
    cells, ranks = every.nearest[order], np.arange(len(order))
    merits[order] /= 1 + ranks - np.searchsorted(cells, cells)
    order, places = np.argsort(-merits, kind="stable"), ranks / _BY_GAIN_ALONE
    places[order] = np.minimum(places[order], ranks)
    best = np.argsort(places, kind="stable")[:count]
    return every.take(best), merits[order[count - 1]] if len(best) == count else 0.0


def _best(found: Iterable[Candidates], count: int) -> Candidates:
    """In memory for a few times `count`."""
    nothing = Candidates(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0, np.intp))
    kept, size, floor = [nothing], 0, 0.0
    for more in found:
        kept.append(more.take(more.gains > floor))
        if (size := size + len(kept[-1].gains)) > 2 * count:
            best, floor = _ranked(kept, count)
            kept, size = [best], 0
    return _ranked(kept, count)[0]


def _of_part(part: Part, common: tuple[Gains, Encode, int], own: np.ndarray | None) -> Candidates:
    gains, encode, count = common

    def scanned(block: range | np.ndarray) -> Candidates:
        positions = listed(block)
        return Candidates(positions, *gains.merits(encode(part.read(positions))))

    return _best(threads.results(scanned, blocks(part, gains.scanner.chunk, own)), count)


@progress.phase("scan")
def candidates(points: PartedSet, gains: Gains, count: int, among: np.ndarray | None) -> Candidates:
    """The best, in order, of all the points or of those at some ascending positions."""
    each = points.results(_of_part, (gains, points.encode, count), among)
    found = zip(each, points.starts[:-1], strict=True)
    return _best((own._replace(positions=own.positions + at) for own, at in found), count)
