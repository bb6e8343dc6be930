"""Runs slices of a job on a pool of threads.

Kernels release the GIL, so plain threads serve. Unlike Numba's own threading layers, they may be
used from several threads at once and after a fork, and Ctrl-C is seen between slices.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")

# Floating-point operations in one slice: enough to hide a hand-over, few enough to interrupt.
_LEAST_WORK, _MOST_WORK = 1e7, 2e9


def thread_count() -> int:
    """As set by `numba.set_num_threads`, or else by NUMBA_NUM_THREADS."""
    try:
        numba.threading_layer()
    except ValueError:  # not started, and asking it for the count would start it
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="explo2")


def slices(n: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def split(n: int, work_each: float) -> list[slice]:
    """Slices of range(n), given about how many operations one item takes."""
    work = min(max(n * work_each / 16, _LEAST_WORK), _MOST_WORK)
    return slices(n, max(1, int(work / max(work_each, 1))))


def results(task: Callable[[slice], T], parts: Sequence[slice]) -> Iterator[T]:
    """task(part) for each part, in order, so that sums do not depend on the thread count."""
    if len(parts) <= 1 or (threads := thread_count()) == 1:
        yield from map(task, parts)
        return
    pool = _pool(os.getpid(), threads)
    running: deque[Future[T]] = deque()
    try:
        for part in parts:
            running.append(pool.submit(task, part))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def run(task: Callable[[slice], object], parts: Sequence[slice]) -> None:
    for _ in results(task, parts):
        pass
