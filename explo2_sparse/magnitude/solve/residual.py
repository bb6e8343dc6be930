"""The residual against the true Z, from all its rows or from a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ... import progress
from ...linalg.reduced import ReducedSystem, dot

FULL_PASS_WORK = 1e11
"""A pass of more floating-point operations than this, about a second, is replaced by a sample."""
_ROWS = 512


def sample_rows(
    risks: list[np.ndarray], count: int, rng: np.random.Generator, counts: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` distinct positions in order, and how many rows each stands for.

    A uniform sample would miss an error that sits in a few points. So half of the chances
    follow the squares of the `risks`, and the greatest of those are always taken. If the rows are a
    sample themselves, `counts` says how many each of them stands for.
    """
    n = len(risks[0])
    counts = np.ones(n) if counts is None else counts
    shares = [counts * (r / top) ** 2 for r in risks if (top := np.abs(r).max()) > 0]
    chances = sum((share / share.sum() for share in shares), np.zeros(n)) / max(len(shares), 1)
    chances = np.minimum(1.0, count * (chances + counts / counts.sum()) / (1 + bool(shares)))
    # One comb through a shuffled list: each row has its chance, and the count hardly varies.
    order = rng.permutation(n)
    taken = order[np.diff(np.floor(np.cumsum(chances[order]) + rng.random()), prepend=0) > 0]
    taken.sort()  # if all are taken, they pass for the whole residual
    return taken, counts[taken] / chances[taken]


def _rows_for(system: ReducedSystem, work: float) -> int:
    """A pass uses each pair twice, and a row cannot."""
    return int(len(system.g) * work / system.exact.work / 2)


@dataclass(frozen=True)
class Residual:
    """r = g − K·a on some rows, or on all."""

    system: ReducedSystem
    a: np.ndarray
    at: np.ndarray
    """Ascending."""
    counts: np.ndarray
    values: np.ndarray
    guess: np.ndarray | None = None
    """All of r as an iteration knew it. The sample then only has to measure what that misses."""
    before: "Residual | None" = None
    """That of one step back, if it is known better."""

    @classmethod
    def whole(cls, system: ReducedSystem, a: np.ndarray, r: np.ndarray) -> "Residual":
        return cls(system, a, np.arange(len(r)), np.ones(len(r)), r)

    @classmethod
    @progress.phase("residual")
    def measured(
        cls,
        system: ReducedSystem,
        a: np.ndarray,
        risks: list[np.ndarray],
        rng: np.random.Generator,
        *,
        sample: bool = False,
        guess: np.ndarray | None = None,
        work: float = 0.0,
    ) -> "Residual":
        """From a pass, unless that is costly or a `sample` will do. A sample may take `work`."""
        if (system.exact.work <= FULL_PASS_WORK and not sample) or len(a) <= 4 * _ROWS:
            return cls.whole(system, a, system.g - system.product(a))
        at, counts = sample_rows(risks, max(_ROWS, _rows_for(system, work)), rng)
        return cls(system, a, at, counts, system.g[at] - system.product(a, at), guess)

    def stepped(self, step: np.ndarray, rng: np.random.Generator) -> "Residual":
        """That of a + step, from a sample."""
        ahead = self.measured(self.system, self.a + step, [step], rng, sample=True)
        return replace(ahead, before=self) if ahead.sampled else ahead

    def redrawn(self, risks: list[np.ndarray], rng: np.random.Generator, work: float) -> "Residual":
        """From as many rows as the `work` pays for, if that is many more."""
        system, a, count = self.system, self.a, _rows_for(self.system, work)
        if 2 * count >= len(a):
            return self.whole(system, a, system.g - system.product(a))
        if count < 2 * len(self.at):
            return self
        at, counts = sample_rows(risks, count, rng)
        return Residual(system, a, at, counts, system.g[at] - system.product(a, at))

    def including(self, rows: np.ndarray) -> "Residual":
        """With these rows too, each of which stands for itself alone."""
        at = np.union1d(self.at, rows)
        old, values, counts = np.isin(at, self.at), np.empty(len(at)), np.ones(len(at))
        values[old], values[~old], counts[old] = self.values, self.rows(at[~old]), self.counts
        counts[np.isin(at, rows)] = 1
        return replace(self, at=at, counts=counts, values=values)

    @property
    def sampled(self) -> bool:
        return len(self.at) < len(self.a)

    @property
    def guided(self) -> bool:
        """Whether more is known of it than its rows."""
        return self.guess is not None or self.before is not None

    def total(self, terms: np.ndarray) -> float:
        """The sum over all rows, given its terms on ours."""
        return float(dot(self.counts, terms))

    def against(self, v: np.ndarray) -> tuple[float, float]:
        """vᵀr, and its standard error."""
        guess = np.zeros(len(v)) if self.guess is None else self.guess
        terms = v[self.at] * (self.values - guess[self.at])
        return float(dot(v, guess)) + self.total(terms), self.noise(terms)

    def slope(self) -> tuple[float, float]:
        """aᵀr, and its standard error.

        After a step s from the residual r₀ it is aᵀr₀ − gᵀs + sᵀr, of which only the small last
        term rests on our rows.
        """
        if self.before is None:
            return self.against(self.a)
        step = self.a - self.before.a
        (earlier, noise), (rest, more) = self.before.against(self.a), self.against(step)
        return earlier - float(dot(self.system.g, step)) + rest, math.hypot(noise, more)

    def noise(self, terms: np.ndarray) -> float:
        """The standard error of their `total`."""
        return float(np.sqrt(self.total((self.counts - 1) * terms**2)))

    @property
    def size(self) -> float:
        return float(np.sqrt(self.total(self.values**2)))

    def rows(self, at: np.ndarray) -> np.ndarray:
        if not self.sampled:
            return self.values[at]
        return self.system.g[at] - self.system.product(self.a, at)
