"""The coweighting of a series's windows on their nearest-neighbour graph."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from explo2_kernels.peeling import peel

from .. import checks
from ..errors import InputError, InputTypeError
from ..geometry.spaces.samples import Samples
from ..geometry.spaces.windows import WindowSpace
from ..typing import Array, HasIndices, Vector
from .events import Pair
from .profile.matrix_profile import MatrixProfile, matrix_profile
from .profile.subject import Subject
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
    values = Samples.of(series)
    if options.get("other") is not None or getattr(indices, "exclusion", 0) < 0:
        raise InputError("coweights need the neighbours within one series; leave out other")
    if indices is None:
        indices = matrix_profile(series, window, normalize=normalize, **options)
    elif options:
        raise InputTypeError(
            f"{', '.join(options)} cannot apply to ready indices; pass one or the other"
        )
    of = Subject(values, None, checks.integer("window", window, 1), normalize)
    space = WindowSpace.over(of.terms())
    if isinstance(indices, MatrixProfile):
        neighbors, profile = _as_neighbors(indices._nearest()[1], len(space)), indices
    else:
        neighbors = _as_neighbors(indices, len(space))
        whole = space.terms.whole
        neighbors[~(whole & whole[neighbors])] = -1
        distances = space.measured(neighbors[:, None])[0][:, 0]
        zone = int(np.abs(neighbors - space.rows).min(initial=of.window, where=neighbors >= 0)) - 1
        profile = MatrixProfile(distances, neighbors, of.window, zone, 1.0, _of=of)
    coweights, singular = peel(neighbors)
    return WindowCoweighting(coweights, singular, profile, values.values, space)


def _as_neighbors(indices: Any, n: int) -> np.ndarray:
    # A slice of STUMPY's result has the attribute too, which then fails or is empty.
    if np.ndim(indices) == 2 and np.size(own := getattr(indices, "I_", [])):
        indices = own
    array = checks.real_array("indices", indices)
    if array.ndim == 2 and (width := array.shape[1]):  # STUMPY's has k distances, k indices and 2
        given = np.asarray(indices)
        from_stump = width >= 4 and given.dtype == object and isinstance(given[0, 0], float)
        array = array[:, (width - 2) // 2 if from_stump else 0]
    if array.shape != (n,):
        raise InputError(
            f"indices must hold one neighbour for each of the {n:,} windows, not shape "
            f"{array.shape}; check that it is for this series and window"
        )
    valid = (array >= -1) & (array < n) & (array == np.round(array)) & (array != np.arange(n))
    if not valid.all():
        raise InputError(
            f"window {np.argmin(valid)} has the neighbour {array[np.argmin(valid)]:g}; it must be "
            f"another window from 0 to {n - 1}, or -1 for none"
        )
    return array.astype(np.intp)
