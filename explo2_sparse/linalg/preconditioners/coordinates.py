"""A preconditioner from the coordinates, for Euclidean points of high intrinsic dimension.

Measure points from their centroid, with a = |x|² and b = |y|², and let f(s) = exp(−t·√s). Then

    Z = f(a + b − 2·x·y) = f(a + b) − 2·f'(a + b)·x·y + …

Since f is completely monotone, every term of this series is positive semidefinite. The first two
have a rank of about D, and in high dimension they hold all the large eigenvalues of Z. So
Z/t = U·Uᵀ + S, where S is nearly diagonal, and Woodbury's identity gives the inverse.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import threads
from ...geometry.spaces.space import Space
from .factor import Factor

# The functions of a + b are interpolated at these quantiles of a, which keeps S definite.
_NODES = 0.02, 0.5, 0.98
# Under this t·√a, the reduced matrix hardly depends on t, while Z/t grows without bound.
_LEAST_SCALE = 0.02
NEIGHBORS = 6
"""S needs them only where points come in close groups. With many, CG underrates its error."""


@dataclass(frozen=True)
class Expansion:
    """What the series needs at every scale. It holds about any centre, so a sample gives that."""

    space: Space
    centroid: np.ndarray
    nodes: np.ndarray

    @classmethod
    def of(cls, space: Space) -> Self:
        x = space.data[space.rows[space.sample(4096)]].astype(float)
        x -= (centroid := x.mean(axis=0))
        return cls(space, centroid, np.quantile(np.einsum("ij,ij->i", x, x), _NODES))

    def usable(self, t: float) -> float:
        """The nearest scale at which the terms can be formed accurately."""
        return max(t, _LEAST_SCALE / math.sqrt(self.nodes[1]))

    def terms(self, t: float, at: np.ndarray) -> np.ndarray:
        """Those rows of U. Each exponential is taken relative to its value at the nodes."""
        space, nodes, own = self.space, self.nodes, np.sqrt(2 * self.nodes)

        def radial(a: np.ndarray, less: np.ndarray | float) -> np.ndarray:
            return np.exp(-t * (np.sqrt(a[:, None] + nodes) - own / 2 - less))

        values, vectors = np.linalg.eigh(radial(nodes, own[:, None] / 2))
        basis = vectors[:, values > 1e-9] / np.sqrt(t * values[values > 1e-9])
        u = np.empty((len(at), space.dimension + basis.shape[1]))

        def fill(part: slice) -> None:
            x = space.data[space.rows[at[part]]] - self.centroid
            first = radial(a := np.einsum("ij,ij->i", x, x), 0.0)
            slopes = first[:, 1] * np.sqrt(own[1] / (a + nodes[1]))
            np.multiply(x, slopes[:, None], out=u[part, : space.dimension])
            u[part, space.dimension :] = np.einsum("ij,jk->ik", first, basis)

        threads.run(fill, threads.slices(len(at), 1024))
        return u

    def coupling(self) -> float:
        """The mean squared correlation in S at small scales, from a sample."""
        few = self.space.take(sample := self.space.sample(256))
        u = self.terms(t := self.usable(0), sample)
        rest = np.exp(-t * few.distances(few)) / t - np.einsum("ik,jk->ij", u, u)
        squares = rest**2 / np.outer(rest.diagonal(), rest.diagonal())
        return float(squares[np.triu_indices(len(sample), 1)].mean())


@dataclass(frozen=True)
class CoordinateFactor:
    anchor: int
    rest: Factor
    """Of S."""
    u: np.ndarray
    core: np.ndarray
    """(I + Uᵀ·S⁻¹·U)⁻¹"""

    @classmethod
    def build(cls, space: Space, expansion: Expansion, t: float, earlier: np.ndarray) -> Self:
        """`earlier` lists a few neighbours of each point, among those before it in some order."""
        t, n = expansion.usable(t), len(space)
        u = expansion.terms(t, np.arange(n))
        pattern = np.column_stack([earlier, np.arange(n)])
        rest = Factor.of_similarities(space, t, pattern, u)
        core, matrix = np.eye(u.shape[1]), rest.matrix(n)
        for part in threads.slices(n, 4096):
            whitened = matrix[part] @ u
            core += whitened.T @ whitened
        return cls(space.centre, rest, u, np.linalg.inv(core))

    @property
    def nonzeros(self) -> int:
        return self.u.size + self.rest.nonzeros

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """K⁻¹ is the inverse of Z/t without the anchor's row and column."""
        y = np.einsum("ij,j...->i...", self.core, np.einsum("ij,i...->j...", self.u, self.rest(x)))
        out = self.rest(x - np.einsum("ij,j...->i...", self.u, y))
        out[self.anchor] = 0
        return out
