"""A set that comes in parts, and is read a block at a time."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol, Self, TypeVar, runtime_checkable

import numpy as np

from ... import checks, integers, labels, memory, threads
from ...errors import InputError
from .inputs import by_names
from .metrics import as_metric
from .space import Space, finite_median, spacing_sample

T = TypeVar("T")
Encode = Callable[[np.ndarray], Space]
"""Makes a space of what `Part.read` gives. The spaces of all parts measure against each other."""


class Part(Protocol):
    """Positions count its points. Offsets count its rows or starts, with those in gaps."""

    @property
    def span(self) -> int:
        """How many offsets it takes up."""

    @property
    def form(self) -> tuple[int, bool]:
        """The length of its windows, or 0, and whether they are z-normalised."""

    @property
    def columns(self) -> labels.Labels | None:
        """The names of its columns or channels."""

    def __len__(self) -> int: ...

    def read(self, positions: np.ndarray) -> np.ndarray: ...

    def offsets(self, positions: np.ndarray) -> np.ndarray: ...


@runtime_checkable
class HasPart(Protocol):
    """`Windows`."""

    def _part(self) -> Part: ...


@dataclass(frozen=True, eq=False)
class Rows:
    """An array, a memory map or a sparse matrix."""

    values: Any
    form: tuple[int, bool] = 0, False
    columns: labels.Labels | None = None

    @property
    def span(self) -> int:
        return self.values.shape[0]

    def __len__(self) -> int:
        return self.span

    def read(self, positions: np.ndarray) -> np.ndarray:
        rows = self.values[positions]
        if not hasattr(rows, "tocsr"):
            return rows
        size = rows.shape[0] * rows.shape[1] * rows.dtype.itemsize
        memory.require(size, "a dense copy of sparse points", "use weighting(top=...) instead")
        return rows.toarray()

    def offsets(self, positions: np.ndarray) -> np.ndarray:
        return positions


def too_long(name: str) -> ValueError:
    """Parts are read one by one, and so have no common offset."""
    return InputError(
        f"{name} holds integers too long for floats to tell apart; subtract the same offset from "
        "all the parts, or pass floats if the last digits do not matter"
    )


def as_part(points: Any, metric: str = "euclidean", columns: labels.Labels | None = None) -> Part:
    """From an array, `Windows`, or the path of a .npy file. No large array is copied.

    A frame's columns are put in the order of the `columns` of the other parts.
    """
    if isinstance(points, HasPart):
        return points._part()
    if isinstance(points, str | os.PathLike):
        if not os.fspath(points).lower().endswith(".npy"):
            raise InputError(f"{points} is no .npy file; read it first, and pass its array")
        points = np.load(points, mmap_mode="r")
    if hasattr(points, "tocsr"):
        return Rows(points.tocsr())
    points = labels.by_columns("points", by_names(points, as_metric(metric)), columns)
    if integers.are_long(points):
        raise too_long("points")
    plain = isinstance(points, np.ndarray) and points.dtype.kind in "biuf"
    values = (
        points if plain and not hasattr(points, "mask") else checks.real_array("points", points)
    )
    if values.ndim not in (1, 2) or values.shape[1:] == (0,):
        raise InputError(
            f"points must have one row per point and at least one column, not shape {values.shape}"
        )
    return Rows(values[:, None] if values.ndim == 1 else values, columns=labels.columns_of(points))


@dataclass(frozen=True, eq=False)
class Positions:
    """All the points of a space, which its own `take` encodes."""

    span: int
    form: tuple[int, bool] = 0, False
    columns = None

    def __len__(self) -> int:
        return self.span

    def read(self, positions: np.ndarray) -> np.ndarray:
        return positions

    offsets = read


class Holder(Protocol):
    """Where some parts are."""

    def __len__(self) -> int: ...

    def results(self, task: Callable[..., T], common: Any, each: Sequence[Any]) -> Iterator[T]:
        """task(part, common, each[i]) for part i, in order."""


class Here(list[Part]):
    """Parts in this process."""

    def results(self, task: Callable[..., T], common: Any, each: Sequence[Any]) -> Iterator[T]:
        return (task(part, common, own) for part, own in zip(self, each, strict=True))


class PartedSet:
    """Positions count through all the parts."""

    def __init__(self, holders: Sequence[Holder], sizes: Sequence[int], encode: Encode) -> None:
        self._holders, self.encode = holders, encode
        self.starts = np.cumsum([0, *sizes])

    @classmethod
    def of(cls, space: Space) -> Self:
        def encode(positions: np.ndarray) -> Space:
            return space.take(positions).written_out()

        return cls([Here([Positions(len(space))])], [len(space)], encode)

    def __len__(self) -> int:
        return int(self.starts[-1])

    def results(
        self, task: Callable[..., T], common: Any, positions: np.ndarray | None = None
    ) -> Iterator[T]:
        """task(part, common, own) for each part, with its own of the ascending `positions`."""
        each: list[Any] = [None] * (len(self.starts) - 1)
        if positions is not None:
            cuts = np.searchsorted(positions, self.starts[1:-1])
            each = [
                own - at for own, at in zip(np.split(positions, cuts), self.starts, strict=False)
            ]
        for holder in self._holders:
            yield from holder.results(task, common, each[: len(holder)])
            each = each[len(holder) :]

    def read(self, positions: np.ndarray) -> np.ndarray:
        return self._gathered("read", positions)

    def offsets(self, positions: np.ndarray) -> np.ndarray:
        """Each within its part."""
        return self._gathered("offsets", positions)

    def _gathered(self, method: str, positions: np.ndarray) -> np.ndarray:
        order = np.argsort(positions)
        found = np.concatenate(list(self.results(_call, method, positions[order])))
        return found[np.argsort(order)]

    def spacing(self) -> float:
        """As `Space.spacing`, beyond the points' rounding."""
        few = self.encode(self.read(spacing_sample(len(self))))
        return finite_median(np.min(list(self.results(_gaps, (few, self.encode))), axis=0))


def blocks(part: Part, size: int, own: np.ndarray | None = None) -> list[range | np.ndarray]:
    """Its positions, or those that are its `own`, so many at a time."""
    positions = range(len(part)) if own is None else own
    return [positions[piece] for piece in threads.slices(len(positions), size)]


def listed(block: range | np.ndarray) -> np.ndarray:
    return np.arange(block.start, block.stop) if isinstance(block, range) else block


def _call(part: Part, method: str, own: np.ndarray) -> np.ndarray:
    return getattr(part, method)(own)


def _gaps(part: Part, common: tuple[Space, Encode], _: None) -> np.ndarray:
    (few, encode), blur = common, common[0].blur

    def gaps(block: range | np.ndarray) -> np.ndarray:
        return few.gaps_to(encode(part.read(listed(block))), blur)

    found = threads.results(gaps, blocks(part, 64 + 2**19 // few.pair_work))
    return reduce(np.minimum, found, np.full(len(few), np.inf))
