"""What public parameters accept. Unlike NumPy's `ArrayLike`, no array admits a string."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np


class SupportsArray(Protocol):
    """NumPy's arrays, and the columns and frames of pandas, polars and others."""

    def __array__(self) -> np.ndarray: ...


class SparseMatrix(Protocol):
    def tocsr(self) -> Any: ...


class Network(Protocol):
    """A NetworkX graph."""

    def is_directed(self) -> bool: ...


class HasSpace(Protocol):
    """`Windows`."""

    def _space(self) -> Any: ...


class Future(Protocol):
    """Dask's."""

    def add_done_callback(self, fn: Any) -> None: ...


class HasLimits(Protocol):
    """SciPy's `Bounds`, `LinearConstraint` and `NonlinearConstraint`."""

    lb: Any
    ub: Any


class DaskClient(Protocol):
    def nthreads(self) -> Any: ...


class HasIndices(Protocol):
    """`Neighbors`, or a `MatrixProfile`."""

    @property
    def indices(self) -> np.ndarray: ...


Vector: TypeAlias = SupportsArray | Sequence[float | SupportsArray]
Array: TypeAlias = SupportsArray | Sequence[float | Vector]
"""Numbers, or rows of them."""
Points: TypeAlias = Array | SparseMatrix | HasSpace | Network | list[Any] | tuple[Any, ...]
"""The last two are items for a metric that is a function."""
Part: TypeAlias = Array | SparseMatrix | HasSpace | Future | str | os.PathLike[str]
"""A string names a file."""
Parts: TypeAlias = Part | Sequence[Part]
Metric: TypeAlias = str | Callable[[Any, Any], float]
NeighborSource: TypeAlias = str | HasIndices | Array | SparseMatrix
Bounds: TypeAlias = Array | HasLimits | Mapping[str, Any]
"""The last is a named space."""
Point: TypeAlias = float | Vector | Mapping[str, Any]
Params: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""Points of a named space."""
Positions: TypeAlias = SupportsArray | Sequence[Any] | Mapping[str, Any]
"""A number, a date or a row of them for each variable, or by its name."""
Constraints: TypeAlias = HasLimits | Mapping[str, Any] | Iterable[HasLimits | Mapping[str, Any]]
Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence | None
