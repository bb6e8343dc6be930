"""Distinct points, with all that is known of them at every scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .. import checks, memory, progress
from ..geometry.cells import Cells
from ..geometry.neighbors.balls import BallTree
from ..geometry.neighbors.lists import (
    Neighbors,
    Source,
    as_source,
    earlier_neighbors,
    find_neighbors,
)
from ..geometry.neighbors.searches import predicted_seconds
from ..geometry.ordering import Ordering, coarse_to_fine
from ..geometry.partition import Partition
from ..geometry.spaces.duplicates import Copies, find_copies
from ..geometry.spaces.inputs import working_scale
from ..geometry.spaces.metrics import EUCLIDEAN
from ..geometry.spaces.space import Space
from ..linalg.operators import cuda
from ..linalg.operators.base import SimilarityOperator
from ..linalg.operators.distributed import exact_operator_on
from ..linalg.operators.stored import StoredSingles
from ..linalg.preconditioners.coordinates import NEIGHBORS, Expansion
from ..linalg.preconditioners.factor import factor_pattern

_COORDINATE_BYTES = 2**30
# The coordinates beat the other preconditioners under this `Expansion.coupling`, which is that of
# Gaussian points in about 12 dimensions.
_WEAK_COUPLING = 1.5e-3


@dataclass(eq=False)
class Layout:
    """Each part is found once, when first needed."""

    space: Space
    """The distinct points."""
    copies: Copies
    n_neighbors: int
    source: Source
    rng: np.random.Generator
    client: Any = None
    original: Space | None = None
    """The points as they came, if `space` holds their stored distances."""
    swept: bool = False
    """Whether it serves many scales, each of which has a coarse solve of its own."""
    device: cuda.Device | None = None

    @classmethod
    def of(
        cls,
        space: Space,
        t: float = 0.0,
        n_neighbors: int = 30,
        neighbors: Any = "auto",
        rng: Any = None,
        client: Any = None,
        device: cuda.Device | None = None,
    ) -> Self:
        """For scales up to the user's t."""
        source = as_source(neighbors, space)
        with progress.phase("duplicates"):
            copies = find_copies(space, working_scale(checks.nonnegative("t", t), space.unit))
        if not isinstance(source, str):
            lists = source[copies.originals]
            source = np.where(lists >= 0, copies.groups[lists], -1)
        count = checks.integer("n_neighbors", n_neighbors, 1)
        generator = checks.seeded(rng)
        distinct = space.take(copies.originals)
        return cls(distinct, copies, count, source, generator, client, device=device)

    @property
    def points(self) -> Space:
        return self.space if self.original is None else self.original

    def working_scale(self, t: float) -> float:
        return working_scale(checks.nonnegative("t", t), self.space.unit)

    @cached_property
    def counts(self) -> np.ndarray:
        """Of each point's copies."""
        return self.copies.counts

    @cached_property
    def exact(self) -> SimilarityOperator:
        return exact_operator_on(self.client, self.space, self.device)

    @cached_property
    def neighbors(self) -> Neighbors:
        return find_neighbors(self.space, self.n_neighbors, self.search, self.rng)

    @cached_property
    def search(self) -> Source:
        """The `source`; or the device's tiles, where they are allowed and no tree is faster."""
        wish = self.source if isinstance(self.source, str) else None
        if self.device is None or wish not in ("auto", "exact", "tiles"):
            return self.source
        costs = {} if wish == "tiles" else predicted_seconds(self.space, self.n_neighbors)
        by_tree = costs.get("tree", np.inf) < self.device.search_seconds(self.space)
        return "tree" if by_tree else cuda.neighbors

    @cached_property
    def search_seconds(self) -> float:
        """Predicted, for the neighbours of all the points."""
        if self.device and callable(self.search):
            return self.device.search_seconds(self.space)
        if not isinstance(self.search, str):
            return 0.0
        costs = predicted_seconds(self.space, self.n_neighbors)
        return costs.get(self.search, min(costs.values()))

    @property
    def earlier_seconds(self) -> float:
        """Likewise, among the earlier points of an order. Tiles then skip half of the pairs.
        Diagonals skip none, must compare ranks, and search exactly unless told otherwise."""
        if self.space.by_diagonals and isinstance(self.search, str) and self.search != "diagonals":
            return 1.6 * predicted_seconds(self.space, self.n_neighbors)["tiles"]
        return self.search_seconds / 2

    @cached_property
    def symmetrized(self) -> Space:
        return self.space.symmetrized()

    @cached_property
    def stored(self) -> StoredSingles:
        return StoredSingles(self.space, self.spacing or 1.0)

    @cached_property
    def tree(self) -> BallTree:
        with progress.phase("neighbours"):
            return BallTree(self.symmetrized)

    @property
    def coarse(self) -> int:
        """How many points the block factor solves for exactly."""
        n = len(self.space)
        few = max(min(n // 12, 192), self.n_neighbors)
        return few if self.low_dimensional else max(few, min(n // 16, 6144) // (1 + self.swept))

    @cached_property
    def ordering(self) -> Ordering:
        with progress.phase("neighbours"):
            return coarse_to_fine(
                self.symmetrized, self.space.centre, self.rng, self.tree, self.coarse
            )

    @cached_property
    def pattern(self) -> np.ndarray:
        order = self.tree, self.ordering.positions
        return factor_pattern(self.symmetrized, *order, self.n_neighbors, self.search, self.rng)

    @property
    def conditioning(self) -> int:
        """A cell rests on so many earlier points for each of `n_neighbors`.

        In low dimension a few screen off the rest. Elsewhere, more pay as products grow dearer.
        """
        return 6 if self.low_dimensional else 20 if len(self.space) < 50_000 else 27

    @cached_property
    def cells(self) -> Cells:
        n, count = len(self.space), self.n_neighbors
        size, listed = (64, -(-count // 2)) if self.low_dimensional else (384, count)
        memory.require(40 * n * listed, "the block factor", "lower n_neighbors")
        shape, order = (self.coarse, size, self.conditioning * count), (self.tree, self.ordering)
        return Cells.of(self.symmetrized, *order, shape, min(listed, n - 1), self.search, self.rng)

    def partition(self, leaf_size: int) -> Partition | None:
        return Partition.of(self.space, self.tree, self.ordering, leaf_size)

    @cached_property
    def expansion(self) -> Expansion | None:
        """None unless the points are Euclidean, and many for their dimension."""
        space = self.points
        n, size = len(space), space.dimension
        fits = 0 < size <= min(n // 4, _COORDINATE_BYTES // (8 * n))
        return Expansion.of(space) if fits and space.metric.code == EUCLIDEAN.code else None

    @cached_property
    def high_dimensional(self) -> bool:
        """Whether the coordinates are the best preconditioner."""
        if self.points.dimension < 8 or self.expansion is None:
            return False
        return self.expansion.coupling() < _WEAK_COUPLING

    @cached_property
    def few_earlier(self) -> np.ndarray:
        """Some neighbours of each point that come before it."""
        with progress.phase("neighbours"):
            return earlier_neighbors(self.space, NEIGHBORS, self.search, self.rng)

    @cached_property
    def low_dimensional(self) -> bool:
        """Whether most points lie in under four dimensions, judged by near distances."""
        if len(space := self.space) <= 100:
            return True
        rows = (np.partition(row, (16, 96)) for row in space.sampled_rows(32))
        return bool(np.mean([row[96] <= 6 ** (1 / 4) * row[16] for row in rows]) < 0.4)

    @cached_property
    def sampled_distances(self) -> np.ndarray:
        """Those from a few points to all."""
        count = max(8, min(64, 2**22 // max(len(self.space), 1)))
        return self.space.take(self.space.sample(count)).distances(self.space)

    @cached_property
    def spacing(self) -> float:
        return self.space.spacing(len(self.sampled_distances))

    @cached_property
    def crowded_spacing(self) -> float:
        """The spacing, or less where a tenth of the points lie far closer than an even set's."""
        few = self.sampled_distances
        gaps = few.min(axis=1, where=few > 0, initial=np.inf)
        return min(self.spacing, 5 * float(np.sort(gaps)[len(gaps) // 10]))
