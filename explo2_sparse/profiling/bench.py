"""Measures settings on one system: one sample of points, at one t."""

import math
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numba
import numpy as np
from numba.core import event

from .. import threads
from ..errors import InputError
from ..geometry.neighbors.lists import nearest_neighbors
from ..geometry.neighbors.searches import EXACT
from ..linalg.entries import to_similarities
from ..linalg.reduced import norm
from ..linalg.trace import Trace, traced_by
from ..magnitude.layout import Layout
from ..magnitude.result import History, Weighting
from ..magnitude.solve.estimates import CAUTION
from ..magnitude.solve.problem import Goal, heaviest
from ..magnitude.weighting import plan, weighting
from ..progress import watched_by
from . import solvers
from .clock import Clock, TimeUp, within
from .measurements import Measurement
from .samples import Sample
from .settings import SCIPY, Setting

_NEARBY = 1.1
# Up to so many points the reference is as tight as can be. Beyond, it beats the tolerance so often.
_FEW, _TIGHTEST, _MARGIN = 10_000, 1e-11, 30
_SAMPLED_ROWS, _AT_ONCE = 4096, 1000


@dataclass(frozen=True)
class _Run:
    weights: np.ndarray
    iterations: int = 0
    ours: Weighting | None = None
    phases: dict[str, float] = field(default_factory=dict)
    peak: int = 0

    @property
    def seconds(self) -> float:
        return sum(self.phases.values())


class _Judged(Trace):
    """Knows each step's error at once."""

    def __init__(self, error: Callable[[np.ndarray], float]) -> None:
        super().__init__()
        self._error = error

    def sketch(self, weights: np.ndarray) -> np.ndarray:
        return np.array(self._error(weights))

    def errors(self, last: float) -> np.ndarray:
        return np.array(self.sketches)


class Bench:
    def __init__(
        self,
        sample: Sample,
        t: float,
        goal: Goal,
        rtol: float,
        deadline: float,
        for_reference: float,
    ) -> None:
        self._sample, self._t, self._goal, self._rtol = sample, t, goal, rtol
        self._deadline, self._for_reference, self._n = deadline, for_reference, len(sample.space)
        self._layout = Layout.of(sample.space, t)

    @cached_property
    def _reference(self) -> Weighting | None:
        """A far tighter solve to judge the others by, unless that takes too long."""
        keyword, tolerance = self._goal.keyword, self._goal.tolerance / _MARGIN
        if self._n <= _FEW:
            keyword, tolerance = "rtol", _TIGHTEST
        options: dict[str, Any] = {keyword: max(tolerance, _TIGHTEST), "work_limit": math.inf}
        given, seconds = (self._sample.points, self._t, self._sample.metric), self._for_reference
        if self._n > _AT_ONCE:
            if (planned := plan(*given, **options).seconds) > seconds:
                return None
            Clock(self._deadline - planned).check()
        try:
            with watched_by(Clock(min(time.perf_counter() + seconds, self._deadline))):
                found = weighting(*given, **options)
        except (InputError, TimeUp):
            Clock(self._deadline).check()
            return None
        return found if found.weights_error <= 0.1 else None

    def measure(self, setting: Setting) -> Measurement:
        """Memory is traced in a run of its own at a nearby scale, which gives the warm start."""
        run = partial(self._run, setting)
        cold, trace = self._steady(partial(run, self._t))
        nearby = run(_NEARBY * self._t, weigh=True)
        row = self._row(setting, cold, nearby.peak, trace)
        if not cold.iterations or row.used == "coreset":
            return row
        warm, trace = self._steady(partial(run, self._t, nearby.weights))
        history = self._history(trace, warm)
        return replace(
            row, warm_seconds=warm.seconds, warm_iterations=warm.iterations, warm_history=history
        )

    def measure_users(
        self, setting: Setting, solver: solvers.Solver, patience: float, *, first: bool
    ) -> Measurement:
        """The `first` call is not timed, since it may set things up. One that hangs leaves at least
        half of the remaining time to the others."""

        def call(*, weigh: bool = False) -> _Run:
            points, peak = self._sample.copy(), [0]

            def task() -> _Run:
                numba.set_num_threads(setting.threads)  # which holds for one thread only
                start = time.perf_counter()
                try:
                    answer = solver(points, self._t)
                except (Exception, SystemExit) as error:
                    raise solvers.failure(error) from error
                phases = Clock().seconds | {"other": time.perf_counter() - start}
                return _Run(answer, phases=phases)

            share = (self._deadline - time.perf_counter()) / 2
            try:
                with _on_threads(setting.threads), _weighed(peak if weigh else None):
                    run = within(min(patience, share), task)
            except TimeUp:
                waited = f"it gave no answer in {max(min(patience, share), 0):.2g} s; raise"
                if share < patience:
                    raise solvers.OutOfTime(f"{waited} max_time to wait longer") from None
                raise solvers.SolverFailed(f"{waited} max_seconds to wait longer") from None
            return replace(run, weights=solvers.as_weights(run.weights, self._n), peak=peak[0])

        cold, trace = self._steady(call, again=first)
        return self._row(setting, cold, call(weigh=True).peak, trace)

    def _steady(self, run: Callable[[], _Run], *, again: bool = False) -> tuple[_Run, Trace]:
        """A run that had to import or compile something is repeated."""
        error = partial(self._error, top=self._top) if self._reference else None

        def traced() -> tuple[_Run, Trace]:
            with traced_by(trace := _Judged(error) if error else Trace()):
                return run(), trace

        loads, modules = list[float](), len(sys.modules)
        with compiling(loads):
            first = traced()
        return traced() if again or loads or len(sys.modules) > modules else first

    def _run(
        self, setting: Setting, t: float, start: np.ndarray | None = None, *, weigh: bool = False
    ) -> _Run:
        sample, goal, peak = self._sample, self._goal, [0]
        options: dict[str, Any] = setting.options | {goal.keyword: goal.tolerance, "top": goal.top}
        target = self._rtol * self._trivial / 1.01  # the rest is for the drift of its recurrence
        with _on_threads(setting.threads), _weighed(peak if weigh else None):
            with watched_by(clock := Clock(self._deadline)):
                if setting.method == SCIPY:
                    run = _Run(*solvers.by_scipy(sample, t, setting, target, start))
                else:
                    ours = weighting(sample.points, t, sample.metric, warm_start=start, **options)
                    run = _Run(ours.weights, ours.iterations, ours)
            clock.leave()
        return replace(run, phases=clock.seconds, peak=peak[0])

    def _row(self, setting: Setting, run: _Run, peak: int, trace: Trace) -> Measurement:
        ours, reference, top = run.ours, self._reference, self._goal.top
        whole, in_top, doubt = math.nan, math.nan, math.nan
        of_sum = None
        if reference is not None:
            whole, in_top = self._error(run.weights), self._error(run.weights, self._top)
            doubt, total = reference.weights_error, ours.magnitude if ours else run.weights.sum()
            of_sum = _told(abs(total / reference.magnitude - 1), reference.magnitude_error)
        same = ours is not None and whole == 0  # as the reference, which then shows nothing
        return Measurement(
            setting,
            self._n,
            self._t,
            run.seconds,
            run.phases,
            peak,
            ours.nonzeros if ours else 0,
            run.iterations,
            ours.scaled_residual if ours else self._residuals(run.weights)[1],
            of_sum,
            None,
            None,
            ours.weights_error if ours else whole + doubt,
            None if same else _told(whole, doubt),
            ours.method if ours else setting.method,
            top_error=None if not top else ours.top_error if ours else in_top + doubt,
            true_top_error=_told(in_top, doubt) if top and not same else None,
            recall=self._recall(setting, ours),
            history=self._history(trace, run),
        )

    def _history(self, trace: Trace, run: _Run) -> History:
        residual = run.ours.residual if run.ours else self._residuals(run.weights)[0]
        trace.end(run.weights, residual, run.iterations)
        trace.seconds[-1] = run.seconds
        errors = trace.errors(run.ours.weights_error / CAUTION if run.ours else math.nan)
        return History.of(trace, errors)

    def _recall(self, setting: Setting, ours: Weighting | None) -> float | None:
        if ours and ours.recall is not None:
            return ours.recall
        if setting.search == "auto" or self._sample.space.sparse:
            return None
        if setting.search in ("exact", *EXACT):
            return 1.0
        search: dict[str, Any] = {"metric": self._sample.metric, "search": setting.search}
        return nearest_neighbors(self._sample.points, setting.n_neighbors, **search).recall

    @cached_property
    def _true(self) -> np.ndarray:
        assert self._reference is not None
        return self._layout.copies.gather(self._reference.weights)

    @cached_property
    def _top(self) -> np.ndarray | None:
        count = self._goal.top
        return heaviest(self._true, count, self._layout.counts) if count else None

    def _error(self, weights: np.ndarray, top: np.ndarray | None = None) -> float:
        """Over the distinct points: copies may share their weight in any way."""
        true, judged = self._true, slice(None) if top is None else top
        weights = weights if len(weights) == len(true) else self._layout.copies.gather(weights)
        return float(norm((weights - true)[judged]) / norm(true[judged]))

    @cached_property
    def _trivial(self) -> float:
        """‖1 − Z·w‖ with all weight on a central point."""
        space, t = self._layout.space, self._layout.working_scale(self._t)
        return float(norm(1 - to_similarities(space.distances_from(space.centre), t)))

    def _residuals(self, weights: np.ndarray) -> tuple[float, float]:
        """Plain and scaled, from a sample of the rows where they are many."""
        layout = self._layout
        t, rows = layout.working_scale(self._t), layout.space.sample(_SAMPLED_ROWS)
        r = 1 - layout.exact.multiply(t, layout.copies.gather(weights), at=rows)
        plain = float(norm(r)) / math.sqrt(len(r))
        size = plain * math.sqrt(len(layout.space))
        return plain, size / self._trivial if self._trivial else math.inf if size else 0.0


def compiling(seconds: list[float]) -> AbstractContextManager[Any]:
    """Appends the time that goes into compiling or loading kernels meanwhile, if any does."""
    return event.install_timer("numba:compiler_lock", seconds.append)


def _told(error: float, doubt: float) -> float | None:
    """If a reference that is itself off by `doubt` can tell it."""
    return float(error) if doubt <= max(error / 5, 1e-6) else None


@contextmanager
def _on_threads(count: int) -> Iterator[None]:
    from threadpoolctl import threadpool_limits

    before = threads.thread_count()
    numba.set_num_threads(count)
    try:
        with threadpool_limits(count, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before)


@contextmanager
def _weighed(peak: list[int] | None) -> Iterator[None]:
    """Leaves in `peak` the most that was allocated meanwhile."""
    if peak is None:
        yield
        return
    tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        yield
        peak[0] = tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
