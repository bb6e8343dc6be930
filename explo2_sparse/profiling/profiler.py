"""Measures how the methods scale."""

import itertools
import time
import tracemalloc
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np
from tqdm import tqdm

from .. import checks, labels, memory, threads
from ..errors import AccuracyWarning, InputError, TooLargeError
from ..geometry.spaces.inputs import as_space, by_names
from ..geometry.spaces.metrics import as_metric
from ..linalg.reduced import norm
from ..magnitude.result import Weighting
from ..magnitude.solve.plan import METHODS, PRECONDITIONERS
from ..magnitude.weighting import weighting
from ..progress import Watcher, watched_by
from ..typing import Array, Seed, SparseMatrix, Vector
from .measurements import Measurement, Profile, Setting

PHASES = (
    "neighbours",
    "assembly",
    "preconditioner",
    "iterations",
    "factorisation",
    "residual",
    "estimate",
)


class _Clock(Watcher):
    """Charges each moment to the innermost phase."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys([*PHASES, "other"], 0.0)
        self._names, self._since = ["other"], time.perf_counter()

    def _charge(self) -> None:
        since, self._since = self._since, time.perf_counter()
        self.seconds[self._names[-1]] += self._since - since

    def enter(self, name: str) -> None:
        self._charge()
        self._names.append(name if name in PHASES else "other")

    def leave(self) -> None:
        self._charge()
        self._names.pop()


def profile(
    points: Array | SparseMatrix | None = None,
    *,
    sizes: int | Vector = (1000, 2000, 4000),
    dimensions: int | Vector = (2, 16),
    scales: float | Vector = (0.1, 3.0),
    n_neighbors: int | Vector = 30,
    threads: int | Vector | None = None,
    methods: str | Sequence[str] = ("dense", "iterative", "hierarchical", "threshold", "factor"),
    preconditioners: str | Sequence[str] = "auto",
    metric: str = "euclidean",
    rtol: float = 1e-6,
    weights_rtol: float | None = None,
    predict_n: int = 100_000,
    max_seconds: float = 60.0,
    progress: bool = False,
    rng: Seed = None,
) -> Profile:
    """Time `weighting` for every combination of the settings, each a value or a list.

    Parameters
    ----------
    points
        Random subsets of these are used. By default, Gaussian clouds in each of `dimensions`.
    scales
        Multiples of one over the median distance to the nearest neighbour.
    rtol, weights_rtol
        As in `weighting`.
    predict_n
        The size for which `Profile.advice` names a method.
    max_seconds
        A setting that takes longer than this is not tried at larger sizes.

    Returns
    -------
    Profile
        `measurements`, with their `growth` and an `advice`.

    Examples
    --------
    >>> p = profile(sizes=[50, 100], dimensions=2, scales=1, methods="dense")
    >>> [measurement.n for measurement in p.measurements]
    [50, 100]
    """
    generator, rtol = (
        checks.seeded(rng),
        checks.nonnegative("rtol", rtol),
    )
    if weights_rtol is not None:
        weights_rtol = checks.nonnegative("weights_rtol", weights_rtol)
    options = {"metric": metric, "rtol": rtol, "weights_rtol": weights_rtol}
    predict_n = checks.integer("predict_n", predict_n, 1)
    max_seconds = checks.nonnegative("max_seconds", max_seconds, finite=False)
    counts = sorted(each(sizes, partial(checks.integer, "each size", least=2)))
    if points is None:
        sources = gaussian_clouds(counts[-1], dimensions, generator)
    else:
        whole = as_space(points, metric)
        if len(whole) < 2:
            raise InputError("profiling needs at least two points")
        if counts[-1] > len(whole):
            counts = sorted({max(2, n * len(whole) // counts[-1]) for n in counts})
        sources = {
            whole.dimension: _subset(
                points, generator.permutation(len(whole))[: counts[-1]], metric
            )
        }
    settings = _settings(sources, scales, n_neighbors, threads, methods, preconditioners)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # each residual is reported anyway
        compile_seconds = _warm_up(sources, settings, metric)
        measurements, dropped = [], set()
        for n in tqdm(counts, desc="sizes", disable=not progress, leave=False):
            for _, group in itertools.groupby(settings, key=lambda setting: setting[:2]):
                if alive := [setting for setting in group if setting not in dropped]:
                    sample = _subset(sources[alive[0].dimension], np.arange(n), metric)
                    measurements += _compare(sample, alive, options)
            timely = {m.setting for m in measurements if m.n == n and m.seconds <= max_seconds}
            dropped = set(settings) - timely
    room = memory.available_bytes()
    return Profile(measurements, compile_seconds, predict_n, rtol, room, weights_rtol)


def gaussian_clouds(n: int, dimensions: Any, rng: np.random.Generator) -> dict[int, Any]:
    widths = each(dimensions, partial(checks.integer, "each dimension", least=1))
    memory.require(8 * n * sum(widths), "the generated points", "lower the sizes")
    return {width: rng.normal(size=(n, width)) for width in widths}


def each(values: Any, check: Callable[[Any], Any]) -> list[Any]:
    listed = list(dict.fromkeys(map(check, [values] if np.ndim(values) == 0 else values)))
    if not listed:
        raise InputError("a list of settings is empty; give at least one value")
    return listed


def _settings(
    dimensions: Collection[int],
    scales: Any,
    neighbors: Any,
    counts: Any,
    methods: Any,
    preconditioners: Any,
) -> list[Setting]:
    most = numba.config.NUMBA_NUM_THREADS
    counts = each(counts or threads.thread_count(), partial(checks.integer, "threads", least=1))
    if max(counts) > most:
        raise InputError(f"at most {most} threads are available; raise NUMBA_NUM_THREADS")
    settings = itertools.product(
        dimensions,
        each(scales, partial(checks.nonnegative, "each scale")),
        each(neighbors, partial(checks.integer, "n_neighbors", least=1)),
        counts,
        each(methods, partial(checks.choice, "method", options=METHODS)),
        each(preconditioners, partial(checks.choice, "preconditioner", options=PRECONDITIONERS)),
    )
    plain = (
        s._replace(preconditioner=None) if s.method == "dense" else s
        for s in map(Setting._make, settings)
    )
    return list(dict.fromkeys(plain))


def _subset(points: Any, chosen: np.ndarray, metric: str) -> Any:
    kind = as_metric(metric)
    points = labels.as_square(points) if kind.is_matrix else by_names(points, kind)
    array = points.tocsr() if hasattr(points, "tocsr") else np.asarray(points)
    return array[chosen][:, chosen] if kind.is_matrix else array[chosen]


def _warm_up(sources: dict[int, Any], settings: list[Setting], metric: str) -> float:
    start = time.perf_counter()
    for points in sources.values():
        few = _subset(points, np.arange(min(points.shape[0], 2100)), metric)
        for method in {setting.method for setting in settings}:
            weighting(few, 1 / spacing(few, metric), metric, method, rtol=0.01)
            if method == "factor" and not as_metric(metric).is_matrix:
                weighting(few, 1.0, metric, method, neighbors="tree", preconditioner="factor")
    return time.perf_counter() - start


def spacing(points: Any, metric: str) -> float:
    """In the user's units, and 1 if all points coincide."""
    space = as_space(points, metric)
    return found * space.unit if (found := space.spacing()) < np.inf else 1.0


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


def _compare(points: Any, settings: list[Setting], options: dict[str, Any]) -> list[Measurement]:
    """Settings of one dimension and scale."""
    t, pairs = settings[0].scale / spacing(points, options["metric"]), []
    for setting in settings:
        own: dict[str, Any] = {
            "n_neighbors": setting.n_neighbors,
            "preconditioner": setting.preconditioner or "auto",
        }
        solve = partial(weighting, points, method=setting.method, **own, **options)
        try:
            with _on_threads(setting.threads):
                pairs.append(_measure(solve, setting, t))
        except TooLargeError:
            continue
    best = min((result for result, _ in pairs), key=lambda r: r.weights_error, default=None)
    return [_against(best or result, result, m) for result, m in pairs]


def _against(best: Weighting, result: Weighting, measurement: Measurement) -> Measurement:
    """With the errors that the best solve is accurate enough to measure."""
    if best.scaled_residual <= 1e-6:
        measurement = replace(measurement, error=abs(result.magnitude / best.magnitude - 1))
    if result is best or best.weights_error > min(0.1, result.weights_error / 10):
        return measurement
    wrong = float(norm(result.weights - best.weights) / norm(best.weights))
    return replace(measurement, true_weights_error=wrong)


def _measure(
    solve: Callable[..., Weighting], setting: Setting, t: float
) -> tuple[Weighting, Measurement]:
    """Memory is traced in a run of its own at a nearby scale, which gives the warm start."""
    tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        nearby = solve(1.1 * t)
        peak = tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
    with watched_by(clock := _Clock()):
        result = solve(t)
    clock.leave()
    warm_seconds = warm_iterations = None
    if result.iterations:
        start = time.perf_counter()
        warm_iterations = solve(t, warm_start=nearby).iterations
        warm_seconds = time.perf_counter() - start
    return result, Measurement(
        setting,
        len(result.weights),
        t,
        sum(clock.seconds.values()),
        clock.seconds,
        peak,
        result.nonzeros,
        result.iterations,
        result.scaled_residual,
        None,
        warm_seconds,
        warm_iterations,
        result.weights_error,
        used=result.method,
    )
