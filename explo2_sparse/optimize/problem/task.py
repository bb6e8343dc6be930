"""What a strategy is given, and what it must do."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from .. import tuning
from .domain import Domain
from .history import History


@dataclass
class Task:
    """A minimisation in the domain's coordinates. The budget may be raised in mid-run."""

    domain: Domain
    """Proposals are moved into it, so a strategy may ignore its grids and linear constraints."""
    history: History
    budget: int
    n_sample: int | None
    solver: str
    rng: np.random.Generator
    start: np.ndarray | None
    """The user's x0, which a strategy proposes first."""
    sigma: float = tuning.FIRST_SIGMA
    """Of the first steps."""

    @property
    def dimension(self) -> int:
        return len(self.domain)

    @property
    def spent(self) -> int:
        return len(self.history)

    @property
    def left(self) -> int:
        return self.budget - self.spent

    @property
    def n_constraints(self) -> int:
        """Of black boxes. The first values may change it from 0."""
        return self.history.cs.shape[1]

    @property
    def constrained(self) -> bool:
        return self.n_constraints + len(self.domain.rows) > 0

    @property
    def best(self) -> np.ndarray:
        """The best point so far, or else the domain's start."""
        return self.domain.start if self.history.best is None else self.point(self.history.best)

    @property
    def first(self) -> np.ndarray:
        """Where a run begins: at x0, or else at the `best`."""
        return self.best if self.start is None else self.start

    def point(self, index: int) -> np.ndarray:
        """One of `points`."""
        return self.points(np.array([index]))[0]

    def points(self, indices: np.ndarray) -> np.ndarray:
        """Some evaluated points, in the domain's coordinates."""
        return self.domain.encode(self.history.xs[indices])


class Proposer(Protocol):
    """A strategy at work. It knows nothing of the objective, of workers or of files."""

    def ask(self, count: int) -> np.ndarray:
        """`count` new points, which also avoid those that were asked for and not yet told.

        A point's ticket is the number of points that were returned before it.
        """

    def planned(self) -> np.ndarray:
        """The points that `ask` will return next, whatever is told in the meantime."""

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        """The history holds these tickets' evaluations at `indices`.

        A point that was never asked for has the ticket −1. A point that had been evaluated before
        it was asked for gets that earlier index. A value that is not finite is a failure.
        """

    def recommendation(self) -> tuple[np.ndarray, float] | None:
        """Under noise, the point that it believes best, and its value without noise."""


@runtime_checkable
class Strategy(Protocol):
    """The settings of a strategy. They can serve any number of runs."""

    def begin(self, task: Task) -> Proposer: ...
