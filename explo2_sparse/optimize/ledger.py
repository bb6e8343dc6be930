"""Which points have been asked for and which evaluated, so that none is proposed twice."""

import hashlib
import itertools
from typing import NamedTuple

import numpy as np

from .problem.domain import Domain
from .problem.linear import OWN

# A told point is taken for a pending one if it is this near in the domain's units, or within the
# second figure and exactly what rounding that one gives.
_NEAR, _ROUNDED = 1e-3, 0.1
_HABIT = 4


class _Rounding(NamedTuple):
    """As by a format such as .3f or .3g."""

    form: str

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = [float(format(x, self.form)) for x in points.ravel().tolist()]
        return np.reshape(values, points.shape) + 0.0


# The finest first: a coarser one may fit by chance.
_ROUNDINGS = [_Rounding(f".{digits}{kind}") for digits in range(8, -1, -1) for kind in "fg"]


def key(point: np.ndarray) -> bytes:
    return hashlib.blake2b(point.tobytes(), digest_size=16).digest()


class Ledger:
    _suspected: _Rounding | None = None
    """What the user did to the last points before telling them,"""
    _times = 0
    """and to how many in a row."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._also: dict[int, list[int]] = {}
        """For a pending point's ticket, the later ones that proposed the same point."""
        self.evaluated: dict[bytes, int] = {}
        """Each point's first index in the history."""
        self.pending: dict[bytes, tuple[int, np.ndarray]] = {}
        """Each point's ticket, and the point."""

    @property
    def _rounding(self) -> _Rounding | None:
        """A round point of the user's own may lie by chance where a pending one rounds to."""
        return self._suspected if self._times >= _HABIT else None

    def __len__(self) -> int:
        return len(self.evaluated) + len(self.pending)

    def __contains__(self, point: np.ndarray) -> bool:
        if key(point) in self.pending or self.index_of(point) is not None:
            return True
        if self._rounding is None:
            return False
        waiting = np.array([x for _, x in self.pending.values()]).reshape(-1, len(point))
        return bool((self._rounding(waiting) == self._rounding(point)).all(axis=1).any())

    def index_of(self, point: np.ndarray) -> int | None:
        """Where it is in the history, as it is or as the user would round it."""
        index = self.evaluated.get(key(point))
        if index is None and self._rounding is not None:
            return self.evaluated.get(key(self._rounding(point)))
        return index

    def settle(self, point: np.ndarray, index: int) -> list[int]:
        """Record an evaluation. Returns the tickets under which it was asked for, or −1."""
        name = key(point)
        self.evaluated.setdefault(name, index)
        if name not in self.pending and self.pending:
            name = self._origin(point) or name
        elif name in self.pending and self._suspected and (self._suspected(point) != point).any():
            self._suspected, self._times = None, 0
        ticket = self.pending.pop(name, (-1, None))[0]
        return [ticket, *self._also.pop(ticket, ())]

    def await_too(self, point: np.ndarray, ticket: int) -> None:
        """A pending point has been proposed again."""
        if (first := self.pending.get(key(point), (-1, None))[0]) >= 0:
            self._also.setdefault(first, []).append(ticket)

    def _origin(self, point: np.ndarray) -> bytes | None:
        """The pending point that this one is a rounded form of."""
        waiting = np.array([x for _, x in self.pending.values()])
        gaps = self._domain.gaps(waiting, point)
        name, asked = list(self.pending)[int(gaps.argmin())], waiting[gaps.argmin()]
        if gaps.min() > _ROUNDED:
            return None
        known = [self._suspected] if self._suspected else []
        for rounding in *known, *_ROUNDINGS:
            if np.array_equal(rounding(asked), point):
                self._times = self._times + 1 if rounding == self._suspected else 1
                self._suspected = rounding
                return name
        return name if gaps.min() < _NEAR else None

    def substitute(self, asked: np.ndarray, evaluated: np.ndarray) -> bool:
        """Let one point stand in for a pending one. Returns whether it is near that."""
        if (entry := self.pending.pop(key(asked), None)) is not None:
            self.pending[key(evaluated)] = entry[0], evaluated
        return bool(
            (asked == evaluated).all() or self._domain.gaps(asked[None, :], evaluated) < _NEAR
        )

    def unused(self, near: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """A new point, close to `near` if that is easy; None if the box has run out."""
        domain, box = self._domain, self._domain.box
        cells = domain.cells((z := domain.encode(near[None, :]))[0])
        for attempt in range(int(min(200, box.count)) if z.size else 0):
            reach = np.maximum(1.5 * cells, 1e-3 * np.maximum(np.abs(z), 1)) * 1.2 ** max(
                attempt - 10, 0
            )
            moves = rng.random(z.shape) < (1 + attempt / 4) / z.size
            moved = np.where(moves, rng.uniform(domain.clip(z - reach), domain.clip(z + reach)), z)
            if (point := domain.decode(moved)[0]) not in self:
                return point
        # Conditions may leave far fewer points than the count.
        most = 1000 * (len(self) + 1)
        if box.count == np.inf or (box.count > most and not box.conditional.any()):
            return None  # a continuous region so narrow that it holds only a few floats
        new = (point for point in itertools.islice(box.lattice(), most) if point not in self)
        return next((x for x in new if not domain.linear.violations(x[None, :], OWN)[0]), None)
