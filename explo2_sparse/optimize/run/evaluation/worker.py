"""What runs inside one of our own worker processes."""

import contextlib
import gc
import io
import multiprocessing
import os
import pickle
import signal
import sys
import types
from importlib.machinery import ModuleSpec
from multiprocessing.connection import Connection
from typing import NamedTuple, Self

from .base import Objective, Outcome

LEAVE = pickle.dumps(None)


class Caller(NamedTuple):
    """What an objective that starts processes of its own needs to know of the user's script."""

    start_method: str
    file: str | None
    module: str | None

    @classmethod
    def here(cls) -> Self:
        main, methods = sys.modules["__main__"], multiprocessing.get_all_start_methods()
        chosen = multiprocessing.get_start_method(allow_none=True)
        module = getattr(getattr(main, "__spec__", None), "name", None)
        method = chosen if chosen and chosen in methods else methods[0]
        return cls(method, getattr(main, "__file__", None), module)

    def impersonate(self) -> None:
        """The script's functions came here by value, and a pool would send them on by name."""
        multiprocessing.set_start_method(self.start_method, force=True)
        main = sys.modules["__main__"]
        main.__file__ = self.file
        main.__spec__ = ModuleSpec(self.module, None) if self.module else None
        for thing in gc.get_objects():
            named = issubclass(type(thing), type | types.FunctionType)
            if named and getattr(thing, "__module__", None) in ("__main__", "__mp_main__"):
                setattr(main, thing.__qualname__, thing)


def serve(connection: Connection, caller: Caller) -> None:
    """Takes an objective, says that it is ready, and answers each point with its outcome."""
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C ends
    if hasattr(os, "setsid"):  # so that what the objective starts can be killed with us
        os.setsid()
    try:
        pickled = connection.recv_bytes()
        try:
            objective: Objective = pickle.loads(pickled)  # from the process that started us
        except Exception as error:
            connection.send(Outcome(-1, error=error))
            return
        caller.impersonate()
        connection.send(Outcome(-1))
        while (task := connection.recv()) is not None:
            outcome = objective.outcome(task, timed=False)
            if sys.stdout is not None:  # a later evaluation may get us killed
                sys.stdout.flush()
            connection.send(outcome)
    except (EOFError, OSError):  # the parent is gone
        os._exit(1)
    _flush_files()


def _flush_files() -> None:
    """One that only a cycle of references holds may lose its buffer when Python exits."""
    for thing in gc.get_objects():
        if type(thing) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with contextlib.suppress(OSError, ValueError):
                thing.flush()
