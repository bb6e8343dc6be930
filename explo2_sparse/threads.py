"""Runs slices of a job on a pool of threads.

Kernels release the GIL, so plain threads serve. Unlike Numba's own threading layers, they may be
used from several threads at once and after a fork, and Ctrl-C is seen between slices.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numba

from . import machine, progress

T = TypeVar("T")
Part = TypeVar("Part")

# Floating-point operations in one slice: enough to hide a hand-over, few enough to interrupt.
_LEAST_WORK, _MOST_WORK = 1e7, 2e9
_inside = ContextVar("inside", default=False)


def thread_count() -> int:
    """As set by `numba.set_num_threads` or NUMBA_NUM_THREADS, or else the cores that are ours."""
    most = numba.config.NUMBA_NUM_THREADS
    count = numba.get_num_threads() if _layer() else most  # asking would start the layer
    chosen = count != most or "NUMBA_NUM_THREADS" in os.environ
    return count if chosen else min(count, machine.cores())


def _layer() -> str | None:
    try:
        return numba.threading_layer()
    except ValueError:
        return None


class _NumbaThreads:
    """Numba's own threads, which PyNNDescent uses. They abort the process if two callers meet
    under the workqueue layer, or if OpenMP's were started before a fork."""

    lock, usable = threading.Lock(), True

    def after_fork(self) -> None:
        self.lock, self.usable = threading.Lock(), _layer() != "omp"


numba_threads = _NumbaThreads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=numba_threads.after_fork)


@cache
def _pool(process: int, threads: int) -> Executor:
    """One pool per process: a forked child does not inherit its parent's threads."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads, thread_name_prefix="explo2")


def slices(n: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def split(n: int, work_each: float) -> list[slice]:
    """Slices of range(n), given about how many operations one item takes."""
    work = min(max(n * work_each / 16, _LEAST_WORK), _MOST_WORK)
    return slices(n, max(1, int(work / max(work_each, 1))))


def results(task: Callable[[Part], T], parts: Sequence[Part]) -> Iterator[T]:
    """task(part) for each part, in order, so that sums do not depend on the thread count."""
    if len(parts) <= 1 or _inside.get():  # within a task, the threads are taken already
        yield from map(task, parts)
        return
    watcher, threads = progress.watcher(), thread_count()
    # The caller works too, and nobody waits to be handed a part: waking a thread is slow.
    waiting = deque((part, Future[T]()) for part in parts)
    outcomes = deque(outcome for _, outcome in waiting)

    def work_once() -> bool:
        try:
            part, outcome = waiting.popleft()
        except IndexError:
            return False
        token = _inside.set(len(parts) >= threads)
        try:
            outcome.set_result(task(part))
        except Exception as error:
            outcome.set_exception(error)
        finally:
            _inside.reset(token)
        return True

    def work() -> None:
        while work_once():
            pass

    try:
        with suppress(RuntimeError):  # once the main thread has ended, the caller works alone
            for _ in range(min(threads, len(parts)) - 1):
                _pool(os.getpid(), threads - 1).submit(work)
        while outcomes:
            if outcomes[0].done() or not work_once():
                yield outcomes.popleft().result()
                watcher.advance(len(parts) - len(outcomes), len(parts))
    finally:
        waiting.clear()


def run(task: Callable[[Part], object], parts: Sequence[Part]) -> None:
    for _ in results(task, parts):
        pass
