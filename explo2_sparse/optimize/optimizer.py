"""`Optimizer`: ask and tell, with a checkpoint if one is wanted."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..typing import Array, Bounds, Constraints, Params, Point, Positions, Seed, Vector
from .core import Core
from .problem.goal import Goal
from .run.fingerprint import Identity
from .run.journal import Journal
from .run.recorder import Recorder
from .searches.paper import PaperStrategy


class Optimizer(Core):
    """Proposes points with `ask`, and learns their values from `tell`.

    The parameters are those of `minimize`. Asks and tells need not alternate: points may be told
    late, in any order, more than once or never, and points that were never asked for may be told.
    No point is proposed twice. One that is told after rounding stands for the one asked for.
    In a named space a point is a dict, and several are a list of those.

    With a `checkpoint`, each ask and tell is on the disk when it returns, and the same call in
    another process goes on from there. The file is held only during a call.

    Examples
    --------
    >>> optimizer = Optimizer([(-1, 1)] * 3, budget=200, rng=0)
    >>> while len(xs := optimizer.ask(8)):
    ...     optimizer.tell(xs, ((xs - 0.3) ** 2).sum(axis=1))
    >>> optimizer.result.x.round(2).tolist()
    [0.3, 0.3, 0.3]
    """

    def __init__(
        self,
        bounds: Bounds | None,
        budget: int,
        *,
        x0: Point | None = None,
        sigma0: Point | None = None,
        maximize: bool | Sequence[bool] = False,
        goal: Goal | None = None,
        strategy: str | PaperStrategy = "auto",
        n_sample: int | None = None,
        solver: str = "auto",
        integrality: bool | Vector | None = None,
        log_scale: bool | Vector | None = None,
        names: Iterable[str] | None = None,
        step: float | Vector | None = None,
        positions: Positions | None = None,
        constraints: Constraints = (),
        n_constraints: int = 0,
        checkpoint: str | os.PathLike[str] | None = None,
        label: str | None = None,
        same_objective: bool = False,
        rng: Seed = None,
    ) -> None:
        super().__init__(
            bounds,
            budget,
            x0=x0,
            sigma0=sigma0,
            maximize=maximize,
            goal=goal,
            strategy=strategy,
            n_sample=n_sample,
            solver=solver,
            integrality=integrality,
            log_scale=log_scale,
            names=names,
            step=step,
            positions=positions,
            constraints=constraints,
            n_constraints=n_constraints,
            rng=rng,
        )
        self._recorder: Recorder | None = None
        if checkpoint is not None:
            self._journal, self._recorder = Journal(checkpoint), Recorder(self)
            problem = self.description | {"number of constraints": self.n_constraints or None}
            with self._journal:
                self._recorder.resume(self._journal, problem, Identity(label), same_objective)
                self._recorder.tell_given()

    @contextlib.contextmanager
    def _turn(self, recorder: Recorder) -> Iterator[None]:
        """Another process may have asked or told since our last turn."""
        with self._journal:
            recorder.catch_up()
            yield

    def ask(self, n: int = 1) -> Any:
        """`n` new points, one a row; fewer at the end of the budget or of an integer lattice."""
        if self._recorder is None or not checks.integer("n", n, 0):
            return self.box.handed_out(self.propose(n))
        with self._turn(self._recorder):
            return self._rows(self._recorder.ask(int(n), 0, ordered=False))

    def tell(self, xs: Array | Params, ys: float | Array, cs: float | Array | None = None) -> None:
        """Record the values of some points. NaN or ±∞ marks an evaluation that failed.

        With residuals or several objectives as the `goal`, `ys` has a row for each point.
        `cs` has a row of black-box constraints for each point, which is feasible where they are
        all at most 0. NaN among them marks a failure too.
        """
        if self._recorder is None:
            self.observe(xs, ys, cs)
            return
        with self._turn(self._recorder):
            self._recorder.give(*self.checked(xs, ys, cs))
            self._recorder.tell_given()

    @property
    def pending(self) -> Any:
        """The points that were asked for and not yet told, one a row."""
        return self._rows([x for _, x in self._ledger.pending.values()])

    def _rows(self, points: list[np.ndarray]) -> Any:
        return self.box.handed_out(np.array(points).reshape(-1, len(self.box)))
