"""Measures how the solvers scale."""

import math
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from .. import checks, memory
from ..errors import AccuracyWarning
from ..magnitude.solve.problem import PROMISED
from ..typing import Points, Seed, Vector
from .checkpoint import Checkpoint, this_machine
from .results import Profile
from .samples import sources_and_sizes
from .settings import combinations
from .solvers import Solver, as_solvers, digest
from .sweep import Limits, Sweep

_METHODS = "dense", "iterative", "hierarchical", "threshold", "factor"


def profile(
    points: Points | None = None,
    *,
    sizes: int | Vector = (1000, 2000, 4000),
    dimensions: int | Vector = (2, 16),
    scales: float | Vector | None = None,
    t: float | Vector | None = None,
    n_neighbors: int | Vector = 30,
    threads: int | Vector | None = None,
    methods: str | Sequence[str] | None = None,
    preconditioners: str | Sequence[str] = "auto",
    thresholds: float | Vector = 0.0,
    searches: str | Sequence[str] = "auto",
    solvers: Mapping[str, Solver] | None = None,
    metric: str = "euclidean",
    rtol: float = 1e-6,
    weights_rtol: float | None = None,
    top: int | None = None,
    predict_n: int = 100_000,
    max_seconds: float = 60.0,
    max_time: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    rng: Seed = None,
) -> Profile:
    """Time `weighting` for every combination of the settings, each a value or a list.

    Parameters
    ----------
    points
        Random subsets of these are used, or the first of some `Windows`. By default, Gaussian
        clouds in each of `dimensions`.
    scales, t
        A scale is t times the median distance to the nearest neighbour at each size, and a `t` is
        the same at all sizes. With neither, the scales are 0.1 and 3.
    methods
        Those of `weighting`, and "scipy-cg" for SciPy's `cg` on our exact product. By default
        "dense", "iterative", "hierarchical", "threshold", "factor", and with `top` "coreset".
    preconditioners, thresholds, searches
        As `preconditioner`, `threshold` and `neighbors` in `weighting`. For "scipy-cg", "auto"
        means none.
    solvers
        Your own, by name. Each is called as `f(points, t)`, with windows written out as rows, and
        returns the weights. One that fails or hangs is left out from there on, with a warning.
    rtol, weights_rtol, top
        As in `weighting`.
    predict_n
        The size for which `Profile.advice` names a setting.
    max_seconds
        A setting that takes longer than this is not tried at larger sizes. A solver of yours is
        stopped after twice as long.
    max_time
        Seconds for the whole call. It then returns the rows that are finished.
    checkpoint
        A file that gets each row as it finishes. The same call resumes it, and `load` opens it.
    progress
        Whether to print each row on standard error as it finishes.

    Returns
    -------
    Profile
        `measurements`, with their `growth` and an `advice`. Whatever ends a sweep early, Ctrl-C
        included, has the profile so far as its `result`.

    Examples
    --------
    >>> p = profile(sizes=[50, 100], dimensions=2, scales=1, methods="dense")
    >>> [measurement.n for measurement in p.measurements]
    [50, 100]
    """
    began, solvers = time.perf_counter(), as_solvers(solvers)
    max_time = checks.nonnegative(
        "max_time", math.inf if max_time is None else max_time, finite=False
    )
    limits = Limits(began, max_time, checks.nonnegative("max_seconds", max_seconds, finite=False))
    rtol, predict_n = checks.nonnegative("rtol", rtol), checks.integer("predict_n", predict_n, 1)
    if top is not None:
        top = checks.integer("top", top, 1)
        weights_rtol = PROMISED if weights_rtol is None else weights_rtol
    if weights_rtol is not None:
        weights_rtol = checks.nonnegative("weights_rtol", weights_rtol)
    generator = checks.seeded(rng)
    sources, counts = sources_and_sizes(points, metric, sizes, dimensions, predict_n, generator)
    settings = combinations(
        {dimension: source.whole for dimension, source in sources.items()},
        solvers,
        scales=(0.1, 3.0) if scales is None and t is None else scales,
        t=t,
        n_neighbors=n_neighbors,
        thread_counts=threads,
        methods=[*_METHODS, *["coreset"] * bool(top)] if methods is None else methods,
        preconditioners=preconditioners,
        thresholds=thresholds,
        searches=searches,
    )
    asked = {
        "metric": str(metric),
        "sizes": counts,
        "points": [source.digest for source in sources.values()],
        "settings": list(map(asdict, settings)),
        "solvers": {name: digest(solver) for name, solver in solvers.items()},
    }
    room = float(memory.available_bytes())
    empty = Profile(
        [], 0.0, predict_n, rtol, room, weights_rtol, top, [], False, this_machine(), asked
    )
    sweep = Sweep(Checkpoint(checkpoint, empty), sources, solvers, limits, verbose=progress)
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # rows give errors
            sweep.run(settings, counts)
        for message in sweep.complaints:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    except BaseException as error:
        error.result = sweep.profile  # type: ignore[attr-defined]
        raise
    return sweep.profile
