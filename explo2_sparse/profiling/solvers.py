"""Solvers that are not ours: SciPy's CG, and those of the user."""

import dis
import hashlib
import math
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from .. import checks, progress
from ..errors import InputError, InputTypeError
from ..linalg import trace
from ..linalg.reduced import dot, norm
from ..magnitude.similarity import preconditioner, similarity_operator
from ..magnitude.solve.plan import METHODS
from .samples import Sample
from .settings import SCIPY, Setting

Solver = Callable[[Any, float], Any]

MOST_STEPS = 1000


class SolverFailed(Exception):
    """Its message says how."""


class OutOfTime(SolverFailed):
    """It has used its share of what was left of `max_time`."""


def as_solvers(solvers: Any) -> dict[str, Solver]:
    if solvers is None:
        return {}
    if not isinstance(solvers, Mapping) or not all(map(callable, solvers.values())):
        raise InputTypeError("solvers must map names to functions, as in {'mine': f}")
    for name in solvers:
        if not isinstance(name, str) or name in ("", *METHODS, SCIPY):
            raise InputError(f"a solver cannot be named {name!r}; give it a word of its own")
    return dict(solvers)


def failure(error: BaseException) -> SolverFailed:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    what = traceback.format_exception_only(error)[0].strip()[:300]
    return SolverFailed(f"it raised {what} (in {frame.name}, line {frame.lineno})")


def as_weights(answer: Any, n: int) -> np.ndarray:
    wanted = f"return one finite weight for each of the {n:,} points"
    try:
        weights = checks.real_array("the answer", getattr(answer, "weights", answer))
    except (InputError, InputTypeError):
        weights = None
    if weights is None or answer is None:
        first = ", such as its first item" * isinstance(answer, tuple)
        kind = f"values of type {answer.dtype}" if hasattr(answer, "dtype") else None
        raise SolverFailed(f"it returned {kind or f'a {type(answer).__name__}'}; {wanted}{first}")
    if weights.shape not in ((n,), (n, 1)):
        raise SolverFailed(f"it returned the shape {weights.shape}; {wanted}")
    if not np.isfinite(weights).all():
        raise SolverFailed(f"it returned NaN or ∞; {wanted}")
    return weights.ravel().astype(float)


def by_scipy(
    sample: Sample, t: float, setting: Setting, target: float, start: np.ndarray | None
) -> tuple[np.ndarray, int]:
    """`cg` on our exact product, until ‖1 − Z·w‖ is the `target`. Gives the weights and steps."""
    from scipy.sparse.linalg import LinearOperator, cg

    z, inverse = similarity_operator(sample.points, t, metric=sample.metric), None
    if setting.preconditioner:
        search: dict[str, Any] = {"n_neighbors": setting.n_neighbors, "neighbors": setting.search}
        inverse = preconditioner(
            sample.points, t, setting.preconditioner, metric=sample.metric, **search
        )
    n, steps, record = z.shape[0], 0, trace.current()
    last, residual = np.zeros(n) if start is None else start, np.ones(n)
    latest: list[np.ndarray] = []

    def note(x: np.ndarray) -> None:
        if record:
            record.add(x, float(norm(residual)) / math.sqrt(n))

    def product(v: np.ndarray) -> np.ndarray:
        nonlocal residual
        progress.watcher().remark(f"{steps}")
        first, latest[:] = not latest, (v.copy(), image := z @ v)
        if first and last.any():
            residual = 1 - image
            note(last)
        return image.copy()

    def stepped(x: np.ndarray) -> None:
        """SciPy shows no residual, but the step lies along the vector of its last product."""
        nonlocal steps, last, residual
        direction, image = latest
        residual = residual - dot(x - last, direction) / dot(direction, direction) * image
        steps, last = steps + 1, x.copy()
        note(x)

    if not last.any():
        note(last)
    limits = {"rtol": 1e-15, "atol": target, "maxiter": MOST_STEPS}
    with progress.phase("iterations"), np.errstate(all="ignore"):
        operator = LinearOperator((n, n), product, dtype=float)
        weights = cg(operator, np.ones(n), last, **limits, M=inverse, callback=stepped)[0]
    if not np.isfinite(weights).all():
        raise SolverFailed("CG broke down, as it can where Z is not definite")
    return weights, steps


def digest(solver: Solver) -> str:
    """Of its code, the functions of its module that it calls, and the numbers and words that they
    are given. Lists, arrays and other objects do not count, since they may be its notes."""
    return hashlib.sha256(repr(list(_parts(solver, set()))).encode()).hexdigest()[:20]


def _parts(thing: Any, seen: set[int], module: str | None = None) -> Iterator[Any]:
    if isinstance(thing, int | float | str | bytes | np.generic | None):
        yield thing
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _parts(item, seen, module)
    elif isinstance(thing, CodeType):
        yield from _parts((thing.co_code, thing.co_names, thing.co_consts), seen, module)
    elif isinstance(thing, partial):
        yield from _parts((thing.func, thing.args, *thing.keywords.items()), seen, module)
    elif callable(thing) and id(thing) not in seen:
        seen.add(id(thing))
        function = getattr(thing, "py_func", thing)  # of Numba
        function = function if hasattr(function, "__code__") else type(thing).__call__
        if not hasattr(function, "__code__") or module not in (None, function.__module__):
            yield getattr(thing, "__name__", type(thing).__name__)
            return
        defaults = function.__defaults__, *(function.__kwdefaults__ or {}).items()
        whole = function.__code__, defaults, *_read_by(function)
        yield from _parts(whole, seen, function.__module__)


def _read_by(function: Any) -> Iterator[Any]:
    """The outer variables that it reads and never assigns."""
    outer, codes, read, written = dict(function.__globals__), [function.__code__], [], set()
    for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is still empty
            outer[name] = cell.cell_contents
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                read.append(step.argval)
            elif step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
                written.add(step.argval)
    return (outer.get(name) for name in dict.fromkeys(read) if name not in written)
