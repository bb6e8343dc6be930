"""One model of all the outputs over numbers and choices, with its own uncertainty.

The kernel is Z·(1 + r + r²/3), where Z = exp(−r − h), r is a Euclidean distance in the numbers and h
a Hamming distance in the choices. It is definite, as the product of Matérn's kernel of order 5/2
and one for each choice. Each variable has a scale of its own in r or h.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize

from .values import standardised, tempered, warped

FIRST_R, FIRST_H, FIRST_NUGGET = 4.0, 1.0, 1e-3
SPREAD, OWN = 1.0, 1.0
NUGGET_SPREAD = 3.0
ITER=12
HP=0.0


class Sites(NamedTuple):
    """Points, one a row."""

    numbers: np.ndarray
    choices: np.ndarray
    """Whole numbers from 0, of which no two variables have any in common."""

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.vstack, zip(self, other, strict=True)))


class _Hits:
    """Which of the choices that occur among some points each has made."""

    def __init__(self, choices: np.ndarray) -> None:
        self._known, first = np.unique(choices, return_index=True)
        self.variables = first % max(choices.shape[1], 1)
        self.own = self.of(choices)

    def of(self, choices: np.ndarray) -> np.ndarray:
        return (choices[:, self.variables] == self._known).astype(float)


@dataclass(frozen=True)
class Kernel:
    logs: np.ndarray
    """Of the scales of the numbers, then of the choices, and last of the nugget."""
    n_numbers: int

    @classmethod
    def usual(cls, sites: Sites) -> Self:
        n, c = sites.numbers.shape[1], sites.choices.shape[1]
        scales = [FIRST_R / np.sqrt(max(n, 1))] * n + [FIRST_H / max(c, 1)**(1-HP)] * c
        return cls(np.log([*scales, FIRST_NUGGET]), n)

    @property
    def scales(self) -> list[np.ndarray]:
        return np.split(np.exp(self.logs[:-1]), [self.n_numbers])

    @property
    def nugget(self) -> float:
        return float(np.exp(self.logs[-1]))

    def distances(self, a: Sites, b: Sites, hits: _Hits) -> tuple[np.ndarray, np.ndarray]:
        """r and h. The `hits` are those of `b`."""
        lengths, weights = self.scales
        u, v = ((own.numbers - b.numbers[0]) * lengths for own in (a, b))
        squares = (u * u).sum(axis=1)[:, None] + (v * v).sum(axis=1) - 2 * u @ v.T
        shared = (hits.of(a.choices) * weights[hits.variables]) @ hits.own.T
        return np.sqrt(np.maximum(squares, 0)), weights.sum() - shared

    def __call__(self, a: Sites, b: Sites, hits: _Hits) -> tuple[np.ndarray, np.ndarray]:
        """The kernel, and −2 times its derivative by r²."""
        r, h = self.distances(a, b, hits)
        z = np.exp(-r - h)
        slopes = z * (1 + r)
        return slopes + z * r * r / 3, slopes / 3

    def fitted(self, sites: Sites, values: np.ndarray) -> Self:
        """Some steps towards the likeliest scales. Those of a kind are drawn to their mean."""
        hits, usual, n = _Hits(sites.choices), self.usual(sites).logs, len(values)
        numbers = sites.numbers - sites.numbers[0]

        def misfit(logs: np.ndarray) -> tuple[float, np.ndarray]:
            kernel = type(self)(logs, self.n_numbers)
            k, slopes = kernel(sites, sites, hits)
            factor = linalg.cholesky(k + kernel.nugget * np.eye(n), lower=True, check_finite=False)
            inverse = linalg.lapack.dpotri(factor, lower=True)[0]
            inverse += np.tril(inverse, -1).T
            ones = inverse.sum(axis=1)
            y = values - ones @ values / ones.sum()
            variance = max(y @ (weights := inverse @ y) / n, 1e-300)
            by_k = (inverse - np.outer(weights, weights / variance)) / 2
            g, (lengths, scales) = by_k * slopes, kernel.scales
            by_r = 2 * lengths**2 * ((g @ numbers * numbers).sum(axis=0) - g.sum(axis=0) @ numbers**2)
            g = by_k * k
            by_h = scales * (np.bincount(hits.variables, (g @ hits.own * hits.own).sum(axis=0), len(scales)) - g.sum())
            pulls = np.concatenate([_pull(own) for own in np.split((logs - usual)[:-1], [self.n_numbers])] + [(logs - usual)[-1:] / NUGGET_SPREAD**2])
            value = n / 2 * np.log(variance) + np.log(factor.diagonal()).sum()
            gradient = np.r_[by_r, by_h, kernel.nugget * by_k.trace()]
            return value + pulls @ (logs - usual) / 2, gradient + pulls

        bounds = np.column_stack([usual - 7, usual + 7])
        found = optimize.minimize(
            misfit, self.logs, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": ITER}
        )
        return type(self)(found.x, self.n_numbers)


def _pull(logs: np.ndarray) -> np.ndarray:
    """The gradient of a normal prior with a part that all share and a part for each."""
    return (logs - logs.sum() / (len(logs) + (OWN / SPREAD) ** 2)) / OWN**2


class Factor:
    """The inverse of the Cholesky factor of some sites' kernel."""

    def __init__(self, kernel: Kernel, sites: Sites, first: "Factor | None" = None) -> None:
        """The sites follow those of the `first`, whose factor is extended by a Schur complement."""
        self.kernel, self.sites = kernel, first.sites.joined(sites) if first else sites
        self.hits, n = _Hits(self.sites.choices), len(self.sites.numbers) - len(sites.numbers)
        old, k = first.inverse if first else np.empty((0, 0)), kernel(sites, self.sites, self.hits)[0]
        across = k[:, :n] @ old.T
        schur = k[:, n:] - across @ across.T + kernel.nugget * np.eye(len(k))
        new = linalg.lapack.dtrtri(np.linalg.cholesky(schur), lower=True)[0]
        self.inverse: np.ndarray = np.block([[old, np.zeros((n, len(k)))], [-new @ across @ old, new]])

    def __len__(self) -> int:
        return len(self.inverse)

    def extended(self, sites: Sites) -> "Factor":
        return Factor(self.kernel, sites, self) if len(sites.numbers) else self


class MixedModel:
    """Of the likeliest warp of the values, and of the constraints. Sites of the factor beyond those
    with values are pending: they leave the means as they are, and lower the uncertainty."""

    def __init__(self, factor: Factor, values: np.ndarray, cs: np.ndarray) -> None:
        self.factor, n = factor, len(values)
        warps, jacobians = warped(standardised(values))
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
        factor = self.factor
        k = factor.kernel(sites, factor.sites, factor.hits)[0]
        left = 1 - ((k @ factor.inverse.T) ** 2).sum(axis=1, keepdims=True)
        return self._levels + k @ self._weights, np.sqrt(np.maximum(left, 1e-12)) * self._spreads

    def slopes(self, site: Sites) -> tuple[np.ndarray, np.ndarray]:
        """Of those at one site, by its numbers: a row an output."""
        factor = self.factor
        (k,), (slopes,) = factor.kernel(site, factor.sites, factor.hits)
        by_numbers = slopes[:, None] * (factor.sites.numbers - site.numbers) * factor.kernel.scales[0] ** 2
        whitened = factor.inverse @ k
        deviation = np.sqrt(max(1 - whitened @ whitened, 1e-12))
        return self._weights.T @ by_numbers, np.outer(self._spreads, whitened @ factor.inverse @ by_numbers / -deviation)
