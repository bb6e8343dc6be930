"""What runs inside one of our own worker processes."""

import os
import signal
import threading
import time

import numpy as np

from .base import Objective, Value

_objective: Objective


def start(objective: Objective, parent: int) -> None:
    global _objective
    _objective = objective
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C ends
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """Exit when the parent has been killed."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def evaluate(x: np.ndarray) -> Value:
    return _objective.untimed(x)
