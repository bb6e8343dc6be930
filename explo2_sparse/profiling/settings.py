"""What a sweep varies."""

import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import Any

import numba
import numpy as np

from .. import checks, threads
from ..errors import InputError
from ..geometry.neighbors.lists import as_source
from ..geometry.spaces.space import Space
from ..magnitude.solve.plan import METHODS, PRECONDITIONERS

SCIPY = "scipy-cg"


class Unpacks:
    """A dataclass that unpacks into its positional fields, however many keywords it gains."""

    def _asdict(self: Any) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.kw_only}

    def __iter__(self) -> Iterator[Any]:
        return iter(self._asdict().values())

    def __len__(self) -> int:
        return len(self._asdict())

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self)[index]


@dataclass(frozen=True)
class Setting(Unpacks):
    """All that is varied, apart from the number of points."""

    dimension: int
    scale: float | None
    """t times the median distance to the nearest neighbour; None if `t` is fixed instead."""
    n_neighbors: int
    threads: int
    method: str
    """One of `weighting`'s, "scipy-cg", or the name of a user's solver."""
    preconditioner: str | None
    _: KW_ONLY
    threshold: float = 0.0
    search: str = "auto"
    t: float | None = None

    @property
    def case(self) -> tuple[int, float | None, float | None]:
        """Settings of one case solve the same systems."""
        return self.dimension, self.scale, self.t

    @property
    def options(self) -> dict[str, Any]:
        """Its keywords for `weighting`."""
        return {
            "method": self.method,
            "n_neighbors": self.n_neighbors,
            "preconditioner": self.preconditioner or "auto",
            "threshold": self.threshold,
            "neighbors": self.search,
        }

    @property
    def case_label(self) -> str:
        scale = f"scale {self.scale:g}" if self.t is None else f"t={self.t:g}"
        return f"D={self.dimension}, " * bool(self.dimension) + scale

    def label(self, among: Collection["Setting"] = ()) -> str:
        """The method, with whatever is unusual in it or sets it apart from those others."""
        shown = {
            f"preconditioner {self.preconditioner}": self.preconditioner not in (None, "auto"),
            f"threshold {self.threshold:g}": self.threshold,
            f"search {self.search}": self.search != "auto",
            f"k={self.n_neighbors}": any(s.n_neighbors != self.n_neighbors for s in among),
            f"threads {self.threads}": any(s.threads != self.threads for s in among),
        }
        return ", ".join([self.method, *(text for text, matters in shown.items() if matters)])


def each(values: Any, check: Callable[[Any], Any]) -> list[Any]:
    listed = list(dict.fromkeys(map(check, [values] if np.ndim(values) == 0 else values)))
    if not listed:
        raise InputError("a list of settings is empty; give at least one value")
    return listed


def combinations(
    spaces: dict[int, Space],
    solvers: Collection[str],
    *,
    scales: Any,
    t: Any,
    n_neighbors: Any,
    thread_counts: Any,
    methods: Any,
    preconditioners: Any,
    thresholds: Any,
    searches: Any,
) -> list[Setting]:
    """By case. A method is not repeated for the values of a knob that it lacks."""
    most, space = numba.config.NUMBA_NUM_THREADS, next(iter(spaces.values()))
    counts = threads.thread_count() if thread_counts is None else thread_counts
    if max(counts := each(counts, partial(checks.integer, "threads", least=1))) > most:
        raise InputError(f"at most {most} threads are available; raise NUMBA_NUM_THREADS")
    cases = []
    if scales is not None:
        cases += [(x, None) for x in each(scales, partial(checks.nonnegative, "each scale"))]
    if t is not None:
        cases += [(None, x) for x in each(t, partial(checks.nonnegative, "each t"))]
    if np.size(methods) or not solvers:
        methods = each(methods, partial(checks.choice, "method", options=(*METHODS, SCIPY)))
    if any(cuts := each(thresholds, partial(checks.similarity, "each threshold"))) and (
        "threshold" not in methods
    ):
        raise InputError("only the method 'threshold' has thresholds; add it to the methods")
    neighbors = each(n_neighbors, partial(checks.integer, "n_neighbors", least=1))
    knobs = itertools.product(
        spaces,
        cases,
        neighbors,
        counts,
        [*methods, *solvers],
        each(preconditioners, partial(checks.choice, "preconditioner", options=PRECONDITIONERS)),
        cuts,
        each(searches, partial(_search, space)),
    )
    settings = (
        Setting(dimension, scale, *four, threshold=cut, search=search, t=fixed)
        for dimension, (scale, fixed), *four, cut, search in knobs
    )
    return list(dict.fromkeys(_plain(setting, neighbors[0]) for setting in settings))


def _search(space: Space, name: Any) -> str:
    as_source(str(name), space)
    return str(name)


def _plain(setting: Setting, n_neighbors: int) -> Setting:
    method = setting.method
    if method != "threshold":
        setting = replace(setting, threshold=0.0)
    if method == SCIPY and setting.preconditioner not in ("auto", "none"):
        return setting
    if method == "coreset" or method not in METHODS:
        return replace(setting, preconditioner=None, search="auto", n_neighbors=n_neighbors)
    return replace(setting, preconditioner=None, search="auto") if method == "dense" else setting
