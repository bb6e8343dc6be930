"""Lets a progress bar or the profiler follow a computation, which need not know of either."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

_A = TypeVar("_A")
_R = TypeVar("_R")


class Watcher:
    def enter(self, name: str) -> None:
        """A phase begins. Phases may nest."""

    def leave(self) -> None: ...

    def advance(self, done: int, total: int) -> None:
        """So many slices of one job are finished."""

    def remark(self, text: str) -> None: ...

    def foresee(self, label: str, seconds: Callable[[], float]) -> None:
        """The whole job has about so long to go."""


_NOBODY = Watcher()
_watcher = ContextVar("watcher", default=_NOBODY)
watcher = _watcher.get
_in_part = ContextVar("in_part", default=False)
in_part = _in_part.get


@contextmanager
def watched_by(follower: Watcher) -> Iterator[None]:
    token = _watcher.set(follower)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def phase(name: str) -> Iterator[None]:
    (follower := watcher()).enter(name)
    try:
        yield
    finally:
        follower.leave()


def foresee(label: str, seconds: Callable[[], float]) -> None:
    """The prediction is made only if someone watches."""
    if not _in_part.get():
        watcher().foresee(label, seconds)


def as_part(solve: Callable[[_A], _R], problem: _A) -> _R:
    """A solve within a larger job, whose end it cannot foresee. It runs in a copy of the context,
    since Ctrl-C could come before a flag was reset."""
    (context := copy_context()).run(_in_part.set, True)
    return context.run(solve, problem)


class _Bar(Watcher):
    """Covers the whole job once its end has been foreseen, and until then its present slices."""

    def __init__(self, bar: Any) -> None:
        self._bar, self._names, self._remark, self._label = bar, [""], "", ""
        self._start, self._end = time.monotonic(), 0.0

    def enter(self, name: str) -> None:
        self._names.append(name)

    def leave(self) -> None:
        self._names.pop()
        self._remark = ""

    def foresee(self, label: str, seconds: Callable[[], float]) -> None:
        if not self._label:
            self._bar.n = 0
        self._label, self._end = label, seconds() + time.monotonic()

    def advance(self, done: int, total: int) -> None:
        share, text = done / total, f"{self._names[-1]} {self._remark}".strip()
        if self._label:
            elapsed = (now := time.monotonic()) - self._start
            left = max(self._end - now, elapsed / 20, 1e-3)
            share, text = max(elapsed / (elapsed + left), self._bar.n), f"{self._label}: {text}"
            self._bar.set_postfix_str(f"about {duration(left)} left", refresh=False)
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(share - self._bar.n)

    def remark(self, text: str) -> None:
        self._remark = text


def duration(seconds: float) -> str:
    for unit, length, least in ("days", 86400, 2), ("hours", 3600, 2), ("minutes", 60, 2):
        if seconds >= least * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 else f"{seconds:.1g} s"


@contextmanager
def _with_bar() -> Iterator[None]:
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar:20}| {elapsed}{postfix} | {desc}"
    bar = tqdm(total=1, bar_format=layout, delay=0.5, miniters=0, leave=False)
    with bar, watched_by(_Bar(bar)):
        yield


def shown(enabled: bool) -> AbstractContextManager[None]:
    """A bar on standard error, which appears once the work has taken half a second."""
    return _with_bar() if enabled else nullcontext()
