"""What a run aims at: it makes one merit of each row of outputs."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ... import checks
from ...errors import InputError, InputTypeError
from ...typing import Vector
from .losses import LOSSES, Loss

MOST_OBJECTIVES = 4


class Goal:
    """The least value, or the greatest. Searches see only the merits, and always minimise."""

    noun: str | None = None
    """Of the outputs, if the objective gives a row of them."""
    width = 1
    """Their number; 0 if the first row is to tell."""
    maximize: Any = False

    def directed(self, maximize: bool | Sequence[bool]) -> Self:
        if np.ndim(maximize):
            raise InputError("maximize must be True or False; pareto_front takes several")
        return self._with(bool(maximize))

    def _with(self, maximize: Any) -> Self:
        goal = copy.copy(self)
        goal.maximize = maximize
        return goal

    @property
    def sign(self) -> Any:
        return 1.0 - 2.0 * np.asarray(self.maximize)

    def merits(self, outputs: np.ndarray) -> np.ndarray:
        return self.sign * outputs[:, 0]

    @property
    def description(self) -> dict[str, Any]:
        """What the values mean, in plain values. A checkpoint must agree."""
        return {"maximize": self.maximize if np.any(self.maximize) else None, "outputs": self.noun}

    @property
    def settings(self) -> dict[str, Any] | None:
        """For `goal_of`. They may change when a run is resumed."""
        return None


class LeastSquares(Goal):
    """The `goal` of `least_squares`, with its parameters, for an `Optimizer`."""

    noun = "residuals"

    def __init__(
        self, loss: str | Loss = "linear", f_scale: float = 1.0, n_residuals: int | None = None
    ) -> None:
        self.loss = loss if callable(loss) else checks.choice("loss", loss, LOSSES)
        self.f_scale = checks.positive("f_scale", f_scale)
        self.width = 0 if n_residuals is None else checks.integer("n_residuals", n_residuals, 1)
        if np.shape(self.rho(np.ones(2))) != (3, 2):
            raise InputError("loss(z) must return three rows, as in SciPy: ρ(z), ρ′(z) and ρ″(z)")

    def directed(self, maximize: bool | Sequence[bool]) -> Self:
        if np.any(maximize):
            raise InputError("least squares are minimised; drop maximize")
        return self

    def rho(self, residuals: np.ndarray) -> np.ndarray:
        """The loss of each, and its two derivatives, by the square in units of `f_scale`."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (residuals / self.f_scale) ** 2
            return np.asarray((self.loss if callable(self.loss) else LOSSES[self.loss])(squares))

    def merits(self, outputs: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.f_scale**2 / 2 * np.array([self.rho(row)[0].sum() for row in outputs])

    @property
    def settings(self) -> dict[str, Any]:
        if callable(self.loss):
            raise InputError(
                f"a checkpoint cannot hold a function as loss; name one of {[*LOSSES]}"
            )
        given = {"loss": self.loss, "f_scale": self.f_scale, "n_residuals": self.width or None}
        return {"goal": "least_squares", **given}


class ParetoFront(Goal):
    """The `goal` of `pareto_front`, with its parameters, for an `Optimizer`."""

    noun = "objectives"

    def __init__(self, n_objectives: int = 2, reference: Vector | None = None) -> None:
        self.width = checks.integer("n_objectives", n_objectives, 1)
        if not 2 <= self.width <= MOST_OBJECTIVES:
            raise InputError(
                f"n_objectives must be 2 to {MOST_OBJECTIVES}, not {self.width}; use minimize for "
                "one, and make constraints of any beyond that"
            )
        self.reference = None if reference is None else checks.real_array("reference", reference)
        if self.reference is not None and (
            self.reference.shape != (self.width,) or not np.isfinite(self.reference).all()
        ):
            raise InputError(
                f"reference must be {self.width} finite numbers: the worst of use in each objective"
            )

    def directed(self, maximize: bool | Sequence[bool]) -> Self:
        flags = np.asarray(maximize)
        if flags.shape not in ((), (self.width,)) or not np.isin(flags, (0, 1)).all():
            raise InputError(
                f"maximize must be True or False, once or for each of the {self.width} objectives"
            )
        return self._with(np.broadcast_to(flags.astype(bool), self.width).tolist())

    def merits(self, outputs: np.ndarray) -> np.ndarray:
        """They only tell failures apart, and break ties."""
        return (self.sign * outputs / self.width).sum(axis=1)

    @property
    def description(self) -> dict[str, Any]:
        return super().description | {"number of objectives": self.width}

    @property
    def settings(self) -> dict[str, Any]:
        reference = None if self.reference is None else self.reference.tolist()
        return {"goal": "pareto_front", "n_objectives": self.width, "reference": reference}


class DistinctMinima(Goal):
    """The `goal` of `distinct_minima`, with its parameters, for an `Optimizer`."""

    def __init__(self, k: int = 10, min_distance: float | None = None) -> None:
        self.k = checks.integer("k", k, 1)
        given = min_distance is not None
        self.min_distance = checks.positive("min_distance", min_distance) if given else None

    @property
    def settings(self) -> dict[str, Any]:
        return {"goal": "distinct_minima", "k": self.k, "min_distance": self.min_distance}


def as_goal(goal: Any) -> Goal:
    if goal is not None and not isinstance(goal, Goal):
        raise InputTypeError(
            f"goal must be LeastSquares(), ParetoFront() or DistinctMinima(), not {goal!r}"
        )
    return goal or Goal()


def goal_of(settings: dict[str, Any] | None) -> Goal:
    if settings is None:
        return Goal()
    kinds = {
        "least_squares": LeastSquares,
        "pareto_front": ParetoFront,
        "distinct_minima": DistinctMinima,
    }
    return kinds[settings["goal"]](**{k: v for k, v in settings.items() if k != "goal"})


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

    @property
    def second_derivative(self) -> np.ndarray:
        """Likewise."""
        return np.append(0.0, self.stiffness * (self.multipliers > 0) / self.lengths**2)
