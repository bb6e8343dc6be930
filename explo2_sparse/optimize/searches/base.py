"""What a strategy is given, and what it must do."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..problem.box import Box
from ..problem.history import History
from ..problem.polytope import Polytope


@dataclass
class Task:
    """A minimisation over the cube [−½, ½]^dimension. The budget may be raised in mid-run."""

    box: Box
    polytope: Polytope
    """Proposals are projected onto it, so a strategy may ignore it."""
    history: History
    budget: int
    n_sample: int | None
    solver: str
    rng: np.random.Generator
    start: np.ndarray | None
    """The user's x0, which a strategy proposes first."""

    @property
    def dimension(self) -> int:
        return len(self.box.free)

    @property
    def spent(self) -> int:
        return len(self.history)

    @property
    def n_constraints(self) -> int:
        """Of black boxes. The first values may change it from 0."""
        return self.history.cs.shape[1]

    @property
    def constrained(self) -> bool:
        return self.n_constraints + len(self.polytope.rows) > 0

    def point(self, index: int) -> np.ndarray:
        """One of `points`."""
        return self.points(np.array([index]))[0]

    def points(self, indices: np.ndarray) -> np.ndarray:
        """Some evaluated points, in the cube."""
        return self.box.to_cube(self.history.xs[indices])


class Search(Protocol):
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


@runtime_checkable
class Recommending(Protocol):
    """A search that can tell noise."""

    def recommendation(self) -> tuple[np.ndarray, float] | None:
        """The point that it believes best, and its value without noise. None if there is none."""


@runtime_checkable
class Strategy(Protocol):
    """The settings of a strategy. They can serve any number of runs."""

    def begin(self, task: Task) -> Search: ...
