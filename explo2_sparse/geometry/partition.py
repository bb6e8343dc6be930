"""All pairs of points, cut into blocks between groups that are near or far from each other.

A node of the tree of balls has a *skeleton*: a few of its points, which stand for all of them
towards whatever is far. Group v is the skeleton of node v, and group v + leaves is all the points
of leaf v. Nothing here depends on the scale.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from explo2_kernels.hierarchy import block_pairs

from .. import threads
from .neighbors.balls import BallTree
from .ordering import Ordering
from .spaces.space import Space

REACH = 1.3
"""A point is far from a node beyond so many radii from its centre."""
# Points of low intrinsic dimension have about 100 blocks for each leaf.
_MOST_BLOCKS = 1500
# A far point is worth sampling by its separation, over this power of its distance.
_FALLOFF = 2


@dataclass(frozen=True)
class Sample:
    """Points that stand for many, the most needed first."""

    positions: np.ndarray
    separations: np.ndarray
    counts: np.ndarray

    @classmethod
    def joined(cls, samples: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(s).values() for s in samples), strict=True)))

    def __getitem__(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(self.positions[chosen], self.separations[chosen], self.counts[chosen])


@dataclass(frozen=True, eq=False)
class Partition:
    space: Space
    """In the tree's order, so that the points of a node follow each other."""
    order: np.ndarray
    """Their positions as they came."""
    spans: np.ndarray
    centres: np.ndarray
    blocks: np.ndarray
    """Pairs of groups that cover one triangle of Z, sorted by the first, which is the narrower."""
    separations: np.ndarray

    @classmethod
    def of(cls, space: Space, tree: BallTree, ordering: Ordering, leaf_size: int) -> Self | None:
        """None if too few nodes are far from each other."""
        depth = max(0, round(np.log2(len(space) / leaf_size)))
        leaves = min(2**depth, len(tree.spans) // 2 + 1)
        blocks = np.empty((_MOST_BLOCKS * leaves, 2), np.intp)
        count = block_pairs(space.data, space.metric.code, tree.arrays, leaves, REACH, blocks)
        if count < 0:
            return None
        order, separations = tree.positions(space), np.empty(len(space))
        separations[ordering.positions] = ordering.separations
        place = np.empty(space.rows.max() + 1, np.intp)
        place[tree.members] = np.arange(len(space))
        nodes, by_first = slice(2 * leaves - 1), np.argsort(blocks[:count, 0], kind="stable")
        spans, centres = tree.spans[nodes], place[tree.arrays[2][nodes]]
        return cls(space.take(order), order, spans, centres, blocks[by_first], separations[order])

    @property
    def leaves(self) -> int:
        return len(self.spans) // 2 + 1

    @property
    def levels(self) -> list[range]:
        """The nodes of each level, from the root down."""
        return [range(2**k - 1, 2 ** (k + 1) - 1) for k in range(self.leaves.bit_length())]

    @property
    def near_pairs(self) -> float:
        """The pairs of points that no skeleton serves."""
        near = self.blocks[self.blocks.min(axis=1) >= len(self.spans)] - self.leaves
        return float(np.diff(self.spans)[near].prod(axis=1).sum())

    def _representatives(self, count: int) -> list[Sample]:
        """For each group, its coarsest points."""

        def coarsest(v: int, positions: np.ndarray, most: int) -> Sample:
            kept = positions[np.argsort(-self.separations[positions], kind="stable")[:most]]
            each = (self.spans[v, 1] - self.spans[v, 0]) / len(kept)
            return Sample(kept, self.separations[kept], np.full(len(kept), each))

        groups: dict[int, Sample] = {}
        for v in reversed(range(len(self.spans))):
            if v >= self.leaves - 1:
                own = np.arange(*self.spans[v])
                groups[v + self.leaves] = coarsest(v, own, len(own))
            else:
                own = np.concatenate([groups[child].positions for child in (2 * v + 1, 2 * v + 2)])
            groups[v] = coarsest(v, own, count)
        return [groups[k] for k in range(len(groups))]

    def far_samples(self, size: int) -> list[Sample]:
        """For each node, up to `size` of the points that its skeleton will face.

        Those are in the groups that it, or a node above it, shares a block with.
        """
        groups = self._representatives(max(size // 16, 64))
        pairs = np.concatenate([self.blocks, self.blocks[:, ::-1]])
        pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
        starts = np.searchsorted(pairs[:, 0], np.arange(len(self.spans) + 1))
        samples = [groups[0][:0]]

        def sample(v: int) -> Sample:
            faced = [groups[k] for k in pairs[starts[v] : starts[v + 1], 1]]
            pool = Sample.joined([samples[(v - 1) // 2], *faced])
            d = self.distances_to(v, pool)
            need = pool.separations * (d / d.min(initial=np.inf)) ** -_FALLOFF
            chosen = np.argpartition(-need, size)[:size] if len(d) > size else np.arange(len(d))
            return thinned(pool, chosen[np.argsort(-need[chosen])], d)

        for level in self.levels[1:]:
            samples += list(threads.results(sample, level))
        return samples

    def distances_to(self, v: int, sample: Sample) -> np.ndarray:
        centre = self.space.take(self.centres[v : v + 1])
        d = centre.listed_distances(self.space, sample.positions[None, :])[0]
        return np.maximum(d, 1e-15 * d.max(initial=0) or 1.0)  # copies are at no distance


def thinned(sample: Sample, chosen: np.ndarray, distances: np.ndarray) -> Sample:
    """The chosen points, which take over the counts of the others at about their distance."""
    kept = sample[chosen]
    if len(chosen) == len(distances):
        return kept
    shells = (2 * np.log2(distances / distances.min())).astype(np.intp)
    whole = np.bincount(shells, sample.counts)
    shares = whole[own := shells[chosen]] / np.bincount(own, kept.counts)[own]
    return Sample(kept.positions, kept.separations, kept.counts * shares)
