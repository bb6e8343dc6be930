"""Points that coincide. Z is singular with them, so they are solved for as one."""

from dataclasses import dataclass

import numpy as np

from explo2_kernels import duplicates as kernels

from .space import Space

RESOLUTION = 1e-13
"""Points count as copies when they are this close, relative both to 1/t and to their distance
from the set's centre. float64 cannot tell their weights apart, and the magnitude is the same."""

# So do points under this share of a typical distance, and the second over t. Rounding in the other
# distances would decide how they split their weight.
_OF_TYPICAL, _WITHIN_SCALE = 1e-10, 1e-8

# Copies by rounding must also be this close, relative to the spacing and to 1/t.
_OF_SPACING, _OF_SCALE = 1e-3, 1e-2


@dataclass(frozen=True)
class Copies:
    originals: np.ndarray
    """The position of one point from each group of copies, ascending."""
    groups: np.ndarray
    """For each point, the index of its group in `originals`."""

    def share(self, weights: np.ndarray) -> np.ndarray:
        """Each group's weight, divided equally among its copies."""
        return (weights / self.counts)[self.groups]

    def gather(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.groups, weights, len(self.originals))

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.groups, minlength=len(self.originals))


def merging_radius(reach: np.ndarray, t: float, typical: float = 0.0) -> np.ndarray:
    """How close a copy is, at the distances `reach` from the centre, where that is `typical`."""
    least = min(_OF_TYPICAL * typical, _WITHIN_SCALE / t if t else np.inf)
    return np.maximum(RESOLUTION * (np.minimum(reach, 1 / t) if t > 0 else reach), least)


def _negligible(space: Space, t: float, radii: np.ndarray) -> np.ndarray:
    """What rounding can do, but less where a set or a scale uses all the digits there are."""
    spacing = space.spacing(16, float(np.median(radii)))
    return np.minimum(radii, min(_OF_SPACING * spacing, _OF_SCALE / t if t else np.inf))


def find_copies(space: Space, t: float) -> Copies:
    if len(space) < 2 or space.sparse:
        return Copies(np.arange(len(space)), np.arange(len(space)))
    first = (_in_matrix if space.metric.is_matrix else _in_coordinates)(space, t)
    original = first == np.arange(len(space))
    return Copies(np.flatnonzero(original), (np.cumsum(original) - 1)[first])


def _in_coordinates(space: Space, t: float) -> np.ndarray:
    heights = space.heights()
    order = np.argsort(heights, kind="stable")
    reach = space.distances_from(space.centre)[order]
    radii = merging_radius(reach, t, float(np.median(reach)))
    if space.rounding:
        radii = np.maximum(radii, _negligible(space, t, space.rounding * space.sizes())[order])
    slack = radii + 1e-15 * np.sqrt(space.dimension) * reach  # the heights' rounding
    first = np.empty(len(space), np.intp)
    first[order] = order[
        kernels.first_copies(
            space.data, space.rows[order], space.metric.code, heights[order], slack, radii
        )
    ]
    return first


def _in_matrix(space: Space, t: float) -> np.ndarray:
    """A distance of 0 is not enough here: the two rows and the two columns must agree.

    Where squares were rounded, copies lie as far apart as the root of that error.
    """
    d, rows = space.data, space.rows
    reach = np.nan_to_num(space.distances_from(space.centre), posinf=0)
    radii, usual = merging_radius(reach, t), np.full(1, 2 * np.median(reach))
    near, noise = (_negligible(space, t, usual * space.rounding**p)[0] for p in (0.5, 1))
    first = np.arange(len(space))
    for i, p in enumerate(rows):
        for j in np.flatnonzero(d[p, rows[:i]] <= max(radii[i], near)):
            if first[j] == j:
                ours, theirs = np.array([d[p], d[:, p]]), np.array([d[rows[j]], d[:, rows[j]]])
                alike = np.isclose(ours, theirs, rtol=RESOLUTION, atol=max(radii[i], noise))
                if (alike | (np.maximum(ours, theirs) <= near)).all():
                    first[i] = j
                    break
    return first
