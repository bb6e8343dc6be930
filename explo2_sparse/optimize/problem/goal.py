"""What a run aims at: it makes one merit of each row of outputs."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Goal:
    """A row of outputs holds the objective's value, and then constraints that are feasible at 0 or
    under. Searches see only what the goal makes of them, and always minimise."""

    maximize: bool = False

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    def values(self, outputs: np.ndarray) -> np.ndarray:
        return self.sign * outputs[:, 0]

    def violations(self, outputs: np.ndarray) -> np.ndarray:
        """The worst of each row: 0 where it is feasible, and ∞ for a failure."""
        return np.where(np.isfinite(outputs[:, 0]), outputs[:, 1:].max(axis=1, initial=0), np.inf)


@dataclass(frozen=True)
class Lagrangian:
    """The goal's merit where a search trades the value against the constraints: the augmented
    Lagrangian f + Σ max(λ + stiffness·(c/length + margin), 0)²/(2·stiffness)."""

    multipliers: np.ndarray
    lengths: np.ndarray
    """Of the constraints' gradients, so that c/length is a distance."""
    margins: np.ndarray
    stiffness: float

    def merits(self, outputs: np.ndarray) -> np.ndarray:
        excess = outputs[:, 1:] / self.lengths + self.margins
        pulls = np.maximum(self.multipliers + self.stiffness * excess, 0)
        return outputs[:, 0] + (pulls**2).sum(axis=1) / (2 * self.stiffness)

    @property
    def derivative(self) -> np.ndarray:
        """By each output, on the margins."""
        return np.append(1.0, self.multipliers / self.lengths)
