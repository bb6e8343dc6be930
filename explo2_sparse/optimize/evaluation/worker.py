"""What runs inside one of our own worker processes."""

import os
import pickle
import signal
import sys
from multiprocessing.connection import Connection

from .base import Objective, Outcome


def serve(connection: Connection) -> None:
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
        connection.send(Outcome(-1))
        while True:
            outcome = objective.outcome(connection.recv(), timed=False)
            if sys.stdout is not None:  # we shall be killed, with no chance to flush
                sys.stdout.flush()
            connection.send(outcome)
    except (EOFError, OSError):  # the parent is gone
        os._exit(1)
