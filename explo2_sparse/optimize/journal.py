"""The checkpoint: an append-only file of JSON lines. docs/runs.md gives the format."""

import errno
import json
import os
import sys
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

FORMAT, VERSION = "explo2-journal", 2
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_POWER_CUT = "a power cut may lose its last records"

_open: "weakref.WeakSet[Journal]" = weakref.WeakSet()


def _close_all() -> None:
    for journal in list(_open):
        journal.close()


if hasattr(os, "register_at_fork"):  # a forked worker that outlived its run would hold the lock
    os.register_at_fork(after_in_child=_close_all)


class Journal:
    """Each record is on the disk when `append` returns. One run at a time may have it open."""

    def __init__(self, path: Any, problem: dict[str, Any], seed: int) -> None:
        """A new journal stores `problem` and `seed`. An old one must hold the same problem."""
        self.path, self.seed, self._length = Path(path), seed, 0
        self._lacking: set[str] = set()
        self._file = self.path.open("a+b", buffering=0)
        _open.add(self)
        try:
            self._lock()
            self._start(problem)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    def _lock(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**40)  # past any record, which must stay readable
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise ValueError(
                f"{self.path} is in use by a live run; stop that run, or name another checkpoint"
            ) from None
        except OSError as error:  # as on some network disks
            self._do_without("lock", error, "make sure that no other run uses it")

    def _do_without(self, action: str, error: OSError, risk: str) -> None:
        if action not in self._lacking:
            self._lacking.add(action)
            message = f"cannot {action} {self.path} on this disk ({error.strerror}); {risk}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _sync(self, descriptor: int) -> None:
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
                raise
            self._do_without("flush", error, _POWER_CUT)

    def _sync_folder(self) -> None:
        """Makes the file's name durable too."""
        try:
            folder = os.open(self.path.resolve().parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            if os.name == "posix":
                self._do_without("flush", error, _POWER_CUT)

    def _start(self, problem: dict[str, Any]) -> None:
        with self.path.open("rb") as file:
            line = file.read(len(_OPENING))
            if not _OPENING.startswith(line):
                raise ValueError(f"{self.path} is not a journal of a run; name another checkpoint")
            line += file.readline()
        if not line.endswith(b"\n"):  # new, or cut off before anything was recorded
            self.append(
                {"format": FORMAT, "version": VERSION, "seed": self.seed, "problem": problem}
            )
            self._sync_folder()
            return
        header = self._parse(line, 1)
        if header.get("version") not in (1, VERSION):
            raise ValueError(
                f"{self.path} has format version {header.get('version')}, and this release reads "
                f"versions 1 to {VERSION}; upgrade explo2-sparse"
            )
        seed = header.get("seed")
        if not isinstance(header.get("problem"), dict) or not isinstance(seed, int) or seed < 0:
            raise self.damaged(1)
        for name, value in problem.items():  # what version 1 lacks is None in its problems
            if header["problem"].get(name) != value:
                raise ValueError(
                    f"{self.path} is the journal of another problem: it differs in its {name}. "
                    "Make the same call again, or name another checkpoint"
                )
        self.seed, self._length = seed, len(line)

    def records(self) -> Iterator[dict[str, Any]]:
        """Those after the header. Read them all before appending."""
        with self.path.open("rb") as file:
            file.seek(self._length)
            for number, line in enumerate(file, 2):
                # A crash leaves a last line without its end, or with blocks of zeros in it.
                if not line.endswith(b"\n") or (b"\0" in line and not file.peek(1)):
                    return
                yield self._parse(line, number)
                self._length += len(line)

    def _parse(self, line: bytes, number: int) -> dict[str, Any]:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise self.damaged(number)
        return record

    def damaged(self, line: int) -> ValueError:
        return ValueError(
            f"line {line} of {self.path} is damaged, and the file was left as it is; restore it "
            "from a copy, or delete that line"
        )

    def append(self, record: dict[str, Any]) -> None:
        line = json.dumps(record, allow_nan=False).encode() + b"\n"
        try:
            self._file.truncate(self._length)  # drops a torn record
            rest = memoryview(line)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._sync(self._file.fileno())
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write to {self.path} ({error.strerror}). Its earlier records are safe; "
                "make room, and make the same call again to resume",
            ) from None
        self._length += len(line)
