"""Runs the parts of a job on the workers of a Dask client."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from . import extras, progress

_TRIES, _PATIENCE = 4, 120


class Cluster:
    """Holds one large object, such as the points, which each worker receives once."""

    def __init__(self, client: Any, resident: object) -> None:
        with extras.needed("dask"):
            from distributed import Client
        if not isinstance(client, Client):
            raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
        self._client, self._resident, self._sent = client, resident, None

    @property
    def parts(self) -> int:
        """Into how many parts to cut a job, so that all threads stay busy until its end."""
        self._check()
        return 4 * max(1, sum(self._client.nthreads().values()))

    def _check(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler cannot be reached; connect a new client")

    def _send(self, value: object) -> Any:
        self._check()
        self._client.wait_for_workers(1, timeout=_PATIENCE)
        return self._client.scatter([value], broadcast=True, hash=False)[0]

    def results(
        self, task: Callable[..., Any], common: object, parts: Sequence[Any]
    ) -> Iterator[Any]:
        """task(resident, common, part) for each part, in order.

        Dask repeats the tasks of a worker that dies, but it cannot recover data that it was sent.
        If the last copy of that is lost, it is sent again.
        """
        from distributed import KilledWorker

        done, failures = 0, 0
        while done < len(parts):
            futures = []
            try:
                self._sent = self._sent or self._send(self._resident)
                inputs = self._sent, self._send(_Opaque(common))
                futures = [
                    self._client.submit(_run, task, *inputs, _Opaque(part), pure=False)
                    for part in parts[done:]
                ][::-1]
                while futures:
                    yield futures.pop().result()
                    done += 1
                    progress.watcher().advance(done, len(parts))
            except (CancelledError, KilledWorker, OSError):
                self._sent, failures = None, failures + 1
                if failures == _TRIES:
                    raise
            finally:
                if self._client.status == "running":
                    self._client.cancel(futures)


class _Opaque:
    """Dask would take a tuple or a list apart, looking for tasks in it."""

    def __init__(self, value: object) -> None:
        self.value = value


def _run(task: Callable[..., Any], resident: object, common: _Opaque, part: _Opaque) -> Any:
    return task(resident, common.value, part.value)
