"""Puts off Ctrl-C for a moment.

Python raises it at any line. Within an executor's code that can leave a lock held for ever, and
within ours it can drop a value that has just arrived.
"""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


@contextlib.contextmanager
def held() -> Iterator[None]:
    """A signal that Python handles waits until the end. A second one does not wait."""
    ours = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    handlers: dict[int, Any] = {n: h for n in ours if callable(h := signal.getsignal(n))}
    waiting, process = list[int](), os.getpid()

    def hold(number: int, frame: FrameType | None) -> None:
        if waiting or os.getpid() != process:  # a pool may have forked meanwhile
            waiting.clear()
            handlers[number](number, frame)
        else:
            waiting.append(number)

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        for number, handler in reversed(handlers.items()):
            signal.signal(number, handler)
        for number in waiting:
            handlers[number](number, None)
