"""Lets a progress bar or the profiler follow a computation, which need not know of either."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any


class Watcher:
    def enter(self, name: str) -> None:
        """A phase begins. Phases may nest."""

    def leave(self) -> None: ...

    def advance(self, done: int, total: int) -> None:
        """So many slices of one job are finished."""

    def remark(self, text: str) -> None: ...


_NOBODY = Watcher()
_watcher = ContextVar("watcher", default=_NOBODY)
watcher = _watcher.get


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


class _Bar(Watcher):
    def __init__(self, bar: Any) -> None:
        self._bar, self._names, self._remark = bar, [""], ""

    def enter(self, name: str) -> None:
        self._names.append(name)

    def leave(self) -> None:
        self._names.pop()
        self._remark = ""

    def advance(self, done: int, total: int) -> None:
        self._bar.total = total
        self._bar.set_description_str(f"{self._names[-1]} {self._remark}".strip(), refresh=False)
        self._bar.update(done - self._bar.n)

    def remark(self, text: str) -> None:
        self._remark = text


@contextmanager
def _with_bar() -> Iterator[None]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    bar = tqdm(total=1, bar_format=layout, delay=0.5, miniters=0, leave=False)
    with bar, watched_by(_Bar(bar)):
        yield


def shown(enabled: bool) -> AbstractContextManager[None]:
    """A bar on standard error, which appears once the work has taken half a second."""
    return _with_bar() if enabled else nullcontext()
