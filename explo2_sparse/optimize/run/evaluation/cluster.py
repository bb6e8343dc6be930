"""Evaluates points on the user's Dask cluster."""

import contextlib
import functools
import threading
import uuid

import numpy as np
from distributed import Client, WorkerPlugin, get_worker

from .base import Objective, Outcome, rebuilt
from .executors import OnExecutor, lost


class _Resident(WorkerPlugin):
    """The objective and its args. The scheduler hands a plugin to every worker, also to one that
    joins later, whereas scattered data is lost with the worker that holds it."""

    def __init__(self, objective: Objective) -> None:
        self.name, self._pickled = f"explo2-{uuid.uuid4()}", objective.pickled()
        self._copies: dict[int, Objective] = {}

    def objective(self) -> Objective:
        """Each thread has its own, since it need not be safe in threads."""
        if (thread := threading.get_ident()) not in self._copies:
            self._copies[thread] = rebuilt(self._pickled)
        return self._copies[thread]


def _outcome(name: str, task: tuple[int, np.ndarray]) -> Outcome:
    return get_worker().plugins[name].objective().outcome(task)


class OnCluster(OnExecutor):
    def __init__(self, objective: Objective, client: Client) -> None:
        self._client = client
        self._resident: str | None = None
        self._check()
        threads = max(1, sum(client.nthreads().values()))
        super().__init__(objective, client.get_executor(pure=False), threads)

    def _check(self) -> None:
        if self._client.status != "running":
            raise lost("the Dask scheduler cannot be reached")

    def submit(self, serial: int, x: np.ndarray) -> None:
        try:
            if self._resident is None:
                self._resident = (plugin := _Resident(self._objective)).name
                self._evaluate = functools.partial(_outcome, plugin.name)
                self._client.register_plugin(plugin)
            super().submit(serial, x)
        except Exception:
            self._check()
            raise

    def close(self) -> list[Outcome]:
        if self._client.status != "running":  # cancelling would never return
            return self._finished()
        done = super().close()
        if self._resident is not None:
            with contextlib.suppress(Exception):  # no trouble of the cluster's may cost the result
                self._client.unregister_worker_plugin(self._resident)
        return done
