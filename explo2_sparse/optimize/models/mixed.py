"""One model of all the outputs over numbers and choices, which knows its own uncertainty.

The kernel is Z·(1 + r + r²/3), where Z = exp(−r − h), r is a Euclidean distance in the numbers and
h a Hamming distance in the choices. It is definite, as the product of Matérn's kernel of order 5/2
and one for each choice. Each variable has a scale of its own in r or h.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from .values import sound, standardised, tempered, warped

USUAL_R, USUAL_NUGGET = 4.0, 1e-3
"""Before any values: r across the box, which allows a hill or two, and the share of noise."""
OWN, SHARED, NUGGET = 0.5, 1.0, 3.0
"""Standard deviations of the logarithms of a variable's scale, of all of a kind, and of the nugget.
A few evaluations a variable tell little about each, so the first is the least."""
_STEPS, _LIMIT = 12, 7.0  # of a fit, and on those logarithms: the factor stays well conditioned


@dataclass(frozen=True)
class Sites:
    """Points, one a row."""

    numbers: np.ndarray
    choices: np.ndarray
    """Codes, of which no two variables have any in common."""

    def __len__(self) -> int:
        return len(self.numbers)

    def joined(self, other: "Sites") -> "Sites":
        return Sites(np.r_[self.numbers, other.numbers], np.r_[self.choices, other.choices])

    @cached_property
    def codes(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that occur, and their variables."""
        codes, places = np.unique(self.choices, return_index=True)
        return codes, places % max(self.choices.shape[1], 1)

    @cached_property
    def hits(self) -> np.ndarray:
        """Which of the `codes` each point has."""
        return (self.choices[:, self.codes[1]] == self.codes[0]).astype(float)


@dataclass(frozen=True)
class Kernel:
    logs: np.ndarray
    """Of the scales of the numbers, then of the choices, and last of the nugget."""
    n_numbers: int

    @classmethod
    def usual(cls, sites: Sites) -> Self:
        n, c = sites.numbers.shape[1], sites.choices.shape[1]
        scales = np.repeat([USUAL_R, 1] / np.sqrt(np.maximum([n, c], 1)), [n, c])
        return cls(np.log([*scales, USUAL_NUGGET]), n)

    @cached_property
    def scales(self) -> list[np.ndarray]:
        return np.split(np.exp(self.logs[:-1]), [self.n_numbers])

    @property
    def nugget(self) -> float:
        return float(np.exp(self.logs[-1]))

    def distances(self, a: Sites, b: Sites) -> tuple[np.ndarray, np.ndarray]:
        """r and h."""
        (scales, weights), (codes, variables) = self.scales, b.codes
        shared = ((a.choices[:, variables] == codes) * weights[variables]) @ b.hits.T
        return cdist(a.numbers * scales, b.numbers * scales), weights.sum() - shared

    def __call__(self, a: Sites, b: Sites) -> tuple[np.ndarray, np.ndarray]:
        """The kernel, and −2 times its derivative by r²."""
        r, h = self.distances(a, b)
        z = np.exp(-r - h)
        bend = z * (1 + r)
        return bend + z * r * r / 3, bend / 3

    def misfit(self, sites: Sites, values: np.ndarray) -> tuple[float, np.ndarray]:
        """−log of the likelihood at the best level and variance, and its gradient by `logs`."""
        (k, bend), n = self(sites, sites), len(sites)
        factor = np.linalg.cholesky(k + self.nugget * np.eye(n))
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        ones = inverse.sum(axis=1)
        y = values - ones @ values / ones.sum()
        variance = max(y @ (w := inverse @ y) / n, 1e-20)
        by_k = (inverse - np.outer(w, w / variance)) / 2

        # Sums of g·(u_a − u_b)² and of g·[u_a ≠ u_b] over all pairs, as products of matrices.
        g, u = by_k * bend, (sites.numbers - sites.numbers[0]) * self.scales[0]
        by_numbers = 2 * ((g @ u * u).sum(axis=0) - g.sum(axis=0) @ u**2)
        g, hits = by_k * k, sites.hits
        shared = np.bincount(sites.codes[1], (g @ hits * hits).sum(axis=0))
        gradient = np.r_[
            by_numbers, self.scales[1] * (shared - g.sum()), self.nugget * by_k.trace()
        ]
        return n / 2 * np.log(variance) + np.log(factor.diagonal()).sum(), gradient

    def fitted(self, sites: Sites, values: np.ndarray) -> Self:
        """Some steps towards the likeliest scales, under a normal prior on their logarithms."""
        usual = self.usual(sites).logs

        def posterior(logs: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = Kernel(logs, self.n_numbers).misfit(sites, values)
            *kinds, nugget = np.split(logs - usual, [self.n_numbers, -1])
            own = (each - each.sum() / (len(each) + (OWN / SHARED) ** 2) for each in kinds)
            pulls = np.append(np.concatenate([*own]) / OWN**2, nugget / NUGGET**2)
            return value + pulls @ (logs - usual) / 2, gradient + pulls

        limits = {"bounds": usual[:, None] + [-_LIMIT, _LIMIT], "options": {"maxfun": _STEPS}}
        found = optimize.minimize(posterior, self.logs, jac=True, method="L-BFGS-B", **limits)
        return type(self)(found.x, self.n_numbers)


class Factor:
    """The inverse of the Cholesky factor of the kernel on some sites."""

    def __init__(self, kernel: Kernel, sites: Sites, first: "Factor | None" = None) -> None:
        """The sites follow those of the `first`, whose factor is extended by a Schur complement."""
        self.kernel = kernel
        self.sites: Sites = first.sites.joined(sites) if first else sites
        old = first.inverse if first else np.empty((0, 0))
        before, own = np.hsplit(kernel(sites, self.sites)[0], [len(old)])
        across = before @ old.T
        schur = own - across @ across.T + kernel.nugget * np.eye(len(own))
        new = linalg.lapack.dtrtri(np.linalg.cholesky(schur), lower=True)[0]
        self.inverse: np.ndarray = np.block([[old, 0 * before.T], [-new @ across @ old, new]])

    def extended(self, sites: Sites) -> "Factor":
        return Factor(self.kernel, sites, self) if len(sites) else self


def _excess(values: np.ndarray) -> np.ndarray:
    """What looks like a penalty may be another choice's own range of values. So it keeps its order,
    just above the rest."""
    excess, above = standardised(values), np.isfinite(values) & ~sound(values)
    if above.any():
        ranks = np.unique(values[above], return_inverse=True)[1] + 1
        excess[above] = excess.max() * (1 + 2 * ranks / ranks.max())
    return excess


class MixedModel:
    """Of the likeliest warp of the values, and of the constraints. Sites of the factor beyond those
    with values are pending: they leave the means as they are, and lower the uncertainty."""

    def __init__(self, factor: Factor, values: np.ndarray, cs: np.ndarray) -> None:
        self.factor, n = factor, len(values)
        warps, jacobians = warped(_excess(values))
        targets, inverse = np.column_stack([warps, tempered(cs)[0]]), factor.inverse[:n, :n]
        ones, whitened = inverse.sum(axis=1), inverse @ targets
        levels = ones @ whitened / (ones @ ones)
        whitened -= np.outer(ones, levels)
        spreads = np.sqrt(np.maximum((whitened**2).mean(axis=0), 1e-20))
        best = np.argmax(jacobians - n * np.log(spreads[: len(jacobians)]))
        kept = np.r_[best, len(jacobians) : targets.shape[1]]
        self.targets, self._levels, self._spreads = targets[:, kept], levels[kept], spreads[kept]
        self._weights = factor.inverse[:n].T @ whitened[:, kept]

    def __call__(self, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations, a column an output."""
        k = self.factor.kernel(sites, self.factor.sites)[0]
        left = 1 - ((k @ self.factor.inverse.T) ** 2).sum(axis=1, keepdims=True)
        return self._levels + k @ self._weights, np.sqrt(np.maximum(left, 1e-12)) * self._spreads

    def gradients(self, site: Sites) -> tuple[np.ndarray, np.ndarray]:
        """Of those at one site, by its numbers: a row an output."""
        kernel, sites, inverse = self.factor.kernel, self.factor.sites, self.factor.inverse
        (k,), (bend,) = kernel(site, sites)
        of_k = bend[:, None] * (sites.numbers - site.numbers) * kernel.scales[0] ** 2
        whitened = inverse @ k
        deviation = np.sqrt(max(1 - whitened @ whitened, 1e-12))
        return self._weights.T @ of_k, np.outer(
            self._spreads, whitened @ inverse @ of_k / -deviation
        )
