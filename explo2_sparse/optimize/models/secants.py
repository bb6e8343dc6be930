"""The Jacobian of all the outputs, from the secants between evaluated points.

A secant shows the Jacobian at its midpoint, along its own direction. So the covariance of two is a
kernel of their distance times the product of their directions, and one factor of that matrix
serves every output. Unlike an interpolant of the values, it stays well conditioned where some
secants are a millionth as long as the sample is wide.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, qr, solve_triangular
from scipy.spatial.distance import cdist

from ... import memory, threads
from ...geometry.spaces.space import Space
from .ranks import matern

_JITTER, _MIXES = 1e-10, 32
_RANGE = 4
"""Of the kernel, in extents of the sample. The Jacobian's trend along the path then carries on."""
_FAINTEST = 1e-3
"""Of the mean square slope: the least that a variable is expected to have, whatever it showed."""


class Linear(NamedTuple):
    """outputs + slopes·basis·step. The basis has orthonormal rows, and is None once there are as
    many secants as variables."""

    outputs: np.ndarray
    slopes: np.ndarray
    basis: np.ndarray | None

    def in_full(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.basis is None else rows @ self.basis

    def after(self, step: np.ndarray) -> np.ndarray:
        return self.outputs + self.slopes @ (step if self.basis is None else self.basis @ step)


@dataclass(frozen=True)
class Stencil:
    """Weights on the evaluations `members`, which give any output's value and gradient."""

    members: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    basis: np.ndarray | None

    def applied(self, *tables: np.ndarray) -> Linear:
        """To tables with a row for each evaluation, side by side."""
        weights, done = np.vstack([self.value, self.gradient]), 0
        found = np.empty((sum(table.shape[1] for table in tables), len(weights)))
        for table in tables:
            for part in threads.slices(table.shape[1], max(2**22 // len(self.members), 1)):
                rows = table[self.members, part]
                found[done : (done := done + rows.shape[1])] = rows.T @ weights.T
        return Linear(found[:, 0], found[:, 1:], self.basis)


class Secants:
    """Each point is joined to the nearest before it. Only the latest so many are kept."""

    def __init__(self, dimension: int, capacity: int) -> None:
        self._capacity = capacity
        self._ends, self._rises = np.empty((0, 2), np.intp), np.empty(0)
        self._points, self._steps = np.empty((0, dimension)), np.empty((0, dimension))

    def __len__(self) -> int:
        return int((self._ends[:, 0] != self._ends[:, 1]).sum())

    def extend(self, indices: np.ndarray, points: np.ndarray, ys: np.ndarray) -> None:
        """Some evaluations, which are rows of the table `ys`."""
        count, known = len(self._ends), np.append(self._ends[:, 0], indices)
        everywhere = np.vstack([self._points, points])
        earlier = np.arange(len(known)) < count + np.arange(len(points))[:, None]
        gaps = np.where(earlier, cdist(points, everywhere), np.inf)
        nearest = gaps.argmin(axis=1)  # the first of all is joined to itself
        new = gaps.min(axis=1) > 0
        ends = np.column_stack([indices, known[nearest]])[new]
        rises = [np.hypot.reduce(ys[later] - ys[first], initial=0) for later, first in ends]
        kept = slice(-self._capacity, None)
        self._ends, self._rises = (
            np.vstack([self._ends, ends])[kept],
            np.append(self._rises, rises)[kept],
        )
        self._points = np.vstack([self._points, points[new]])[kept]
        self._steps = np.vstack([self._steps, (points - everywhere[nearest])[new]])[kept]

    def system(self, z: np.ndarray, enough: float | None = None) -> "System":
        """For the Jacobian at this point. A secant that is long `enough` shows more than noise."""
        memory.require(48 * len(self) ** 2, f"a model of {len(self):,} points", "lower n_sample")
        real = self._ends[:, 0] != self._ends[:, 1]
        steps = self._steps[real]
        return System(
            self._ends[real], self._points[real] - z - steps / 2, steps, self._rises[real], enough
        )


class System:
    """The covariances of the secants, with each other and with the Jacobian at the origin."""

    def __init__(
        self,
        ends: np.ndarray,
        middles: np.ndarray,
        steps: np.ndarray,
        rises: np.ndarray,
        enough: float | None,
    ) -> None:
        lengths = np.linalg.norm(steps, axis=1)
        directions, slopes = steps / lengths[:, None], rises / lengths
        self._unit = float(slopes.max()) or 1.0
        trust = np.minimum(lengths / min(enough or np.median(lengths), lengths.max()), 1) ** 2
        squares, shares = trust * (slopes / self._unit) ** 2, np.square(directions * directions)
        usual = squares.sum() / trust.sum() or 1.0
        sizes = (squares @ shares + _JITTER * usual) / (trust @ shares + _JITTER)
        self._sizes = np.maximum(sizes, _FAINTEST * sizes.mean())
        """The mean square slope by each variable, from the secants that lie most along it."""
        distances = np.linalg.norm(middles, axis=1)
        t = 1 / (_RANGE * max(np.sqrt(np.mean(distances**2)), lengths.max() / 2))
        scaled, places = directions * self._sizes, Space.of(t * middles)
        self._matrix = (scaled @ directions.T) * matern(places.distances(places))
        # A secant is the mean slope along its way, and not quite that at its midpoint.
        self._matrix[np.diag_indices(len(ends))] *= 1 + _JITTER + (1 - matern(t * lengths)) / 6
        self._towards = scaled * matern(t * distances)[:, None]
        self.members, columns = np.unique(ends, return_inverse=True)
        entries = np.column_stack([1 / lengths, -1 / lengths]).ravel()
        self._differences = sparse.csr_array(
            (entries, columns.ravel(), 2 * np.arange(len(ends) + 1))
        )

    def _factor(self, noise: float) -> np.ndarray:
        """`noise` is the length of the random part of a row of outputs."""
        shared = (noise / self._unit * self._differences) @ self._differences.T
        matrix = self._matrix + noise / self._unit * shared.toarray()
        matrix[np.diag_indices(len(matrix))] *= 1 + _JITTER
        return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)

    def stencil(self, index: int, noise: float) -> Stencil:
        """At the evaluation `index`, whose value is freed of noise too."""
        members, (count, dimension) = np.union1d(self.members, index), self._towards.shape
        own = (self.members == index) * (noise / self._unit) ** 2
        towards, basis = self._towards, None
        if count < dimension:
            basis, upper = qr(towards.T, mode="economic", check_finite=False)
            towards, basis = upper.T, basis.T
        wanted = np.column_stack([-(self._differences @ own), towards])
        weights = np.zeros((len(members), wanted.shape[1]))
        solved = cho_solve((self._factor(noise), True), wanted, check_finite=False)
        weights[np.isin(members, self.members)] = self._differences.T @ solved
        return Stencil(members, weights[:, 0] + (members == index), weights[:, 1:].T, basis)

    def likeliest_noise(self, ys: np.ndarray) -> tuple[float, float]:
        """And the factor by which the outputs then vary more than the covariances say."""
        mix = np.random.default_rng(0).normal(size=(ys.shape[1], _MIXES))
        seen = self._differences @ (ys[self.members] @ mix) / self._unit
        longest = self._unit / np.abs(self._differences.data).min()
        fits = []
        for noise in longest * np.logspace(-14, 0, 15):
            factor = self._factor(noise)
            excess = max(np.mean(solve_triangular(factor, seen, lower=True) ** 2), 1e-300)
            fits.append((np.log(excess) + 2 * np.log(np.diag(factor)).mean(), noise, excess))
        return min(fits)[1:]

    def errors(self, noise: float) -> np.ndarray:
        """The expected length of the error in each variable's column."""
        explained = solve_triangular(self._factor(noise), self._towards, lower=True)
        return self._unit * np.sqrt(np.maximum(self._sizes - (explained**2).sum(axis=0), 0))
