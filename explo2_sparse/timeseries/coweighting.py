"""The coweighting of a series's windows on their nearest-neighbour graph."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from explo2_kernels.peeling import peel

from .. import checks
from ..geometry.spaces.terms import Terms, as_series
from ..geometry.spaces.windows import WindowSpace
from ..typing import Array, HasIndices, Vector
from .events import Pair
from .profile.matrix_profile import MatrixProfile, Subject, matrix_profile
from .witnesses import erode


@dataclass(frozen=True, eq=False)
class WindowCoweighting:
    """Each window's coweight on the graph of nearest neighbours, and the events that they mark."""

    coweights: np.ndarray = field(repr=False)
    singular: np.ndarray = field(repr=False)
    """A mask of the windows on even cycles, such as mutual neighbours. They get the coweight 0."""
    profile: MatrixProfile
    series: np.ndarray = field(repr=False)
    _space: WindowSpace = field(repr=False)

    @property
    def window(self) -> int:
        return self.profile.window

    def pairs(self, k: int = 3) -> list[Pair]:
        """The k most extreme windows that cancel, as (negative, positive), none overlapping
        another pair. The two of a pair are linked as nearest neighbours, and are ranked by the
        lesser of their two coweights. Flat stretches are treated as in `motifs`."""
        v, neighbors = self.coweights, self.profile._nearest()[1]
        strength = np.minimum(np.abs(v), np.abs(v[neighbors]))
        found = self.profile._pairs(np.where(v * v[neighbors] < 0, strength, np.nan), k)
        return [pair if v[pair.window] < 0 else Pair(*pair[::-1]) for pair in found]

    def witnesses(self) -> np.ndarray:
        """Windows that span the boundary of the set, by falling size of coweight.

        Of the windows whose |coweight| is the largest within half a window, these are all above
        the least threshold that leaves a weighting at t = 0 with no negative weight. At most the
        1,000 highest are considered.
        """
        return erode(self._space, self.coweights, self._space.terms.whole)

    def motifs(self, k: int = 3) -> list[Pair]:
        return self.profile.motifs(k)

    def discords(self, k: int = 3) -> np.ndarray:
        return self.profile.discords(k)

    def shapes(self, starts: int | Vector) -> np.ndarray:
        """Some windows, one a row, as their distances see them."""
        return (
            self._space.take(np.asarray(starts, np.intp).ravel()).coordinates() * self._space.unit
        )


def window_coweighting(
    series: Array,
    window: int,
    *,
    indices: HasIndices | Array | None = None,
    normalize: bool = True,
    **options: Any,
) -> WindowCoweighting:
    """Solve Zᵀ·v = 1 for the Z at t → 0 that links each window only to its nearest neighbour.

    Parameters
    ----------
    indices
        Those neighbours, if they are known: one index a window with −1 for none, a
        `MatrixProfile`, or the result of `stumpy.stump`.
    normalize, **options
        As in `matrix_profile`.

    Returns
    -------
    WindowCoweighting
        `coweights`, with `pairs`, `witnesses`, `motifs` and `discords`.

    Examples
    --------
    >>> c = window_coweighting([0, 1, 3, 2, 9, 1], 3, indices=[2, 2, 3, -1])
    >>> c.coweights.tolist()
    [1.0, 1.0, -1.0, 2.0]
    """
    values = as_series(series)
    if options.get("other") is not None or getattr(indices, "exclusion", 0) < 0:
        raise ValueError("coweights need the neighbours within one series; leave out other")
    if indices is None:
        indices = matrix_profile(values, window, normalize=normalize, **options)
    elif options:
        raise TypeError(
            f"{', '.join(options)} cannot apply to ready indices; pass one or the other"
        )
    space = WindowSpace.over(Terms.of(values, window, normalize=normalize))
    if isinstance(indices, MatrixProfile):
        neighbors, profile = _as_neighbors(indices._nearest()[1], len(space)), indices
    else:
        neighbors, length = _as_neighbors(indices, len(space)), space.terms.length
        distances = space.measured(neighbors[:, None])[0][:, 0]
        zone = int(np.abs(neighbors - space.rows).min(initial=len(space), where=neighbors >= 0)) - 1
        of = Subject(values, None, length, normalize)
        profile = MatrixProfile(distances, neighbors, length, zone, 1.0, _of=of)
    coweights, singular = peel(neighbors)
    return WindowCoweighting(coweights, singular, profile, values, space)


def _as_neighbors(indices: Any, n: int) -> np.ndarray:
    array = checks.real_array("indices", getattr(indices, "I_", indices))
    if array.ndim == 2 and array.shape[1]:
        from_stump = array.shape[1] == 4 and np.asarray(indices).dtype == object
        array = array[:, int(from_stump and not hasattr(indices, "I_"))]
    if array.shape != (n,):
        raise ValueError(
            f"indices must hold one neighbour for each of the {n:,} windows, not shape "
            f"{array.shape}; check that it is for this series and window"
        )
    valid = (array >= -1) & (array < n) & (array == np.round(array)) & (array != np.arange(n))
    if not valid.all():
        raise ValueError(
            f"window {np.argmin(valid)} has the neighbour {array[np.argmin(valid)]:g}; it must be "
            f"another window from 0 to {n - 1}, or -1 for none"
        )
    return array.astype(np.intp)
