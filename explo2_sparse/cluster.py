"""Runs the parts of a job on the workers of a Dask client."""

import os
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, ClassVar

from . import extras, progress
from .errors import InputError, InputTypeError

_TRIES, _PATIENCE, _POLL = 4, 120, 1.0


class _Jobs(ABC):
    """Dask repeats the tasks of a worker that dies, but it cannot recover data that it was sent.
    If the last copy of that is lost, it is sent again."""

    _movable: ClassVar[bool]
    """Whether Dask may run a task elsewhere than on the worker that it was given to."""

    def __init__(self, client: Any) -> None:
        with extras.needed("dask"):
            from distributed import Client
        if not isinstance(client, Client):
            raise InputTypeError(
                f"client must be a distributed.Client, not {type(client).__name__}"
            )
        self._client = client

    def _check(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler cannot be reached; connect a new client")

    def _send(self, value: object, **where: Any) -> Any:
        self._check()
        self._client.wait_for_workers(1, timeout=_PATIENCE)
        return self._client.scatter([value], hash=False, **where)[0]

    def _submit(self, task: Callable[..., Any], *given: object, on: str | None) -> Any:
        movable = self._movable and on is not None
        return self._client.submit(
            task, *given, workers=on, allow_other_workers=movable, pure=False
        )

    @abstractmethod
    def _places(self, first: int, busy: Counter[str | None]) -> list[tuple[Any, str | None]]:
        """A resident and its worker, if it has one, for the tasks from the `first` on that may
        start now. `busy` counts each worker's unfinished tasks."""

    @abstractmethod
    def _recover(self) -> None:
        """After a failure."""

    def results(
        self, task: Callable[..., Any], common: object, parts: Sequence[Any]
    ) -> Iterator[Any]:
        """task(resident, common, part) for each part, in order."""
        from distributed import KilledWorker, as_completed

        done, failures = 0, 0
        while done < len(parts):
            jobs: list[tuple[Any, str | None]] = []
            try:
                shared = self._send(_Opaque(common), broadcast=True)
                while done < len(parts):
                    if (first := done + len(jobs)) < len(parts):
                        busy = Counter(worker for future, worker in jobs if not future.done())
                        places = self._places(first, busy)
                        for (resident, worker), part in zip(places, parts[first:], strict=False):
                            given = task, resident, shared, _Opaque(part)
                            jobs.append((self._submit(_run, *given, on=worker), worker))
                    running = [future for future, _ in jobs if not future.done()]
                    if done + len(jobs) < len(parts) and jobs[0][0] in running:
                        next(as_completed(running, loop=self._client.loop))
                        continue
                    yield self._result(*jobs[0])
                    del jobs[0]
                    done += 1
                    progress.watcher().advance(done, len(parts))
            except (CancelledError, KilledWorker, OSError):
                if (failures := failures + 1) == _TRIES:
                    raise
                time.sleep(failures * _POLL / 4)  # until the scheduler knows what was lost
                self._recover()
            finally:
                if self._client.status == "running":
                    self._client.cancel([future for future, _ in jobs])

    def _result(self, future: Any, worker: str | None) -> Any:
        """A task that is tied to a dead worker would wait for ever, even one that was done."""
        patience = _POLL
        while worker is not None and not self._movable:
            try:
                return future.result(timeout=patience)
            except TimeoutError:
                if worker not in self._client.nthreads():
                    raise
                patience *= 1 + future.done()  # a large result may take long to arrive
        return future.result()


class Cluster(_Jobs):
    """Holds one large object, such as the points, which each worker receives once."""

    _movable = True

    def __init__(self, client: Any, resident: object) -> None:
        super().__init__(client)
        self._resident, self._sent, self._copies = resident, None, dict[str, Any]()

    @property
    def threads(self) -> int:
        self._check()
        return max(1, sum(self._client.nthreads().values()))

    @property
    def parts(self) -> int:
        """Into how many parts to cut a job, so that all threads stay busy until its end."""
        return 4 * self.threads

    def _places(self, first: int, busy: Counter[str | None]) -> list[tuple[Any, str | None]]:
        """Dask drops all idle replicas of a key but one, and not always the newer ones. So each
        worker's copy has a key of its own, which no task may draw to another worker: a task goes
        to its copy, and only once a thread is free there, since one that queues may be stolen."""
        self._sent, workers = self._sent or self._send(self._resident), self._client.nthreads()
        for worker in workers.keys() - self._copies.keys():
            self._copies[worker] = self._submit(_same, self._sent, on=worker)
        self._copies = {worker: self._copies[worker] for worker in workers}
        free = sorted((i, w) for w, threads in workers.items() for i in range(busy[w], threads))
        return [(self._copies[w], w) for _, w in free] if workers else [(self._sent, None)]

    def _recover(self) -> None:
        self._sent, self._copies = None, {}


class Shards(_Jobs):
    """Holds several objects, each on one worker. Task i goes to object i, which stays there.

    An object may be a future. A path is left to whichever worker is free.
    """

    _movable = False

    def __init__(self, client: Any, residents: Sequence[Any]) -> None:
        super().__init__(client)
        self._residents, self._sent = residents, dict[int, Any]()

    def __len__(self) -> int:
        return len(self._residents)

    def _places(self, first: int, busy: Counter[str | None]) -> list[tuple[Any, str | None]]:
        from distributed import Future, wait

        self._check()
        self._client.wait_for_workers(1, timeout=_PATIENCE)
        workers, held = sorted(self._client.nthreads()), list(self._residents)
        for i, resident in enumerate(held):
            if isinstance(resident, Future):
                if resident.cancelled():
                    raise InputError(
                        f"part {i} is no longer on the cluster, and Dask cannot compute it again; "
                        "pass its array or its file, or a future from client.submit"
                    )
            elif not isinstance(resident, str | os.PathLike):
                if i not in self._sent:
                    self._sent[i] = self._send(resident, workers=workers[i % len(workers)])
                held[i] = self._sent[i]
        wait(futures := [item for item in held if isinstance(item, Future)])
        holders = self._client.who_has(futures)
        places = [(x, next(iter(holders.get(getattr(x, "key", None), ())), None)) for x in held]
        return places[first:]

    def _recover(self) -> None:
        self._check()
        holders = self._client.who_has()  # to ask about a future that is lost would raise
        self._sent = {i: sent for i, sent in self._sent.items() if holders.get(sent.key)}


class _Opaque:
    """Dask would take a tuple or a list apart, looking for tasks in it."""

    def __init__(self, value: object) -> None:
        self.value = value


def _same(value: object) -> object:
    return value


def _run(task: Callable[..., Any], resident: object, common: _Opaque, part: _Opaque) -> Any:
    return task(resident, common.value, part.value)
