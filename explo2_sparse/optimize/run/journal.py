"""The checkpoint: an append-only file of JSON lines. docs/runs.md gives the format."""

import contextlib
import errno
import io
import json
import os
import sys
import time
import warnings
import weakref
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

from ...errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

Record = dict[str, Any]

FORMAT, VERSION = "explo2-journal", 5
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_POWER_CUT = "a power cut may lose its last records"
_LOCK_WAIT = 0.5  # seconds; someone who only looks at the file holds it for a moment

_open: "weakref.WeakSet[Journal]" = weakref.WeakSet()


def _close_all() -> None:
    for journal in list(_open):
        journal.close()


if hasattr(os, "register_at_fork"):  # a forked worker that outlived its run would hold the lock
    os.register_at_fork(after_in_child=_close_all)


def is_journal(path: str | os.PathLike[str]) -> bool:
    with open(path, "rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def _locked(file: io.FileIO, *, shared: bool = False) -> bool:
    """Whether we got the lock. Closing the file gives it up."""
    try:
        if sys.platform == "win32":
            file.seek(2**40)  # past any record, which must stay readable
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _to_disk(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache."""
    if sys.platform != "win32" and hasattr(fcntl, "F_FULLFSYNC"):
        with contextlib.suppress(OSError):  # a network disk has only fsync
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


class Journal:
    """Anyone may read it at any time. To write, enter it: one at a time may do so.

    One that is not `required` does not end the run when the disk is full. It keeps its records
    in memory, and writes them as soon as it can.
    """

    def __init__(self, path: Any, *, required: bool = True) -> None:
        self.path, self._required = Path(path), required
        self._place = self.path.absolute()  # the objective may change the folder
        self._file: io.FileIO | None = None
        self._length, self._lines = 0, 0
        """Of what has been read or written."""
        self._unwritten: list[bytes] = []
        self._lacking: set[str] = set()

    def __enter__(self) -> Self:
        if self._place.exists() and not self._place.is_file():
            raise InputError(f"{self.path} is no plain file; name another checkpoint")
        self._file = io.FileIO(self._place, "a+", opener=partial(os.open, mode=0o600))
        _open.add(self)
        try:
            self._lock(self._file)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = None

    def _lock(self, file: io.FileIO) -> None:
        deadline = time.monotonic() + _LOCK_WAIT
        try:
            while not _locked(file):
                if time.monotonic() > deadline:
                    raise InputError(
                        f"{self.path} is in use by a live run; stop that run, or name another "
                        "checkpoint"
                    )
                time.sleep(0.005)
        except OSError as error:  # as on some network disks
            self._do_without("lock", error, "make sure that no other run uses it")

    @property
    def in_use(self) -> bool:
        """Whether a run has it open, as far as the disk can tell."""
        with contextlib.suppress(OSError), io.FileIO(self._place) as file:
            return not _locked(file, shared=True)
        return False

    @property
    def is_behind(self) -> bool:
        """Whether some records could not be written."""
        return bool(self._unwritten)

    def make_private(self) -> None:
        """It may be someone else's file, or on a disk that has no modes."""
        with contextlib.suppress(OSError):
            self._place.chmod(0o600)

    def _do_without(self, action: str, error: OSError, risk: str) -> None:
        if action not in self._lacking:
            self._lacking.add(action)
            message = f"cannot {action} {self.path} on this disk ({error.strerror}); {risk}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def header(self) -> Record | None:
        """None if the file is new, or was cut off before anything was recorded."""
        with self._place.open("rb") as file:
            line = file.read(len(_OPENING))
            if not _OPENING.startswith(line):
                raise InputError(f"{self.path} is not a journal of a run; name another checkpoint")
            line += file.readline()
        if not line.endswith(b"\n"):
            return None
        header = self._parse(line, 1)
        if header.get("version") not in range(1, VERSION + 1):
            raise InputError(
                f"{self.path} has format version {header.get('version')}, and this release reads "
                f"versions 1 to {VERSION}; upgrade explo2-sparse"
            )
        seed = header.get("seed")
        if not isinstance(header.get("problem"), dict) or not isinstance(seed, int) or seed < 0:
            raise self.damaged(1)
        self._length, self._lines = len(line), 1
        return header

    def begin(self, header: Record) -> None:
        self.make_private()
        self.append({"format": FORMAT, "version": VERSION, **header})
        self.flush()
        try:  # makes the file's name durable too
            folder = os.open(self._place.resolve().parent, os.O_RDONLY)
            try:
                _to_disk(folder)
            finally:
                os.close(folder)
        except OSError as error:
            if os.name == "posix":
                self._do_without("flush", error, _POWER_CUT)

    def records(self) -> Iterator[tuple[int, Record]]:
        """Those that we have not yet seen, with their lines' numbers. Read all before writing."""
        with self._place.open("rb") as file:
            if file.seek(0, os.SEEK_END) < self._length:
                raise InputError(f"{self.path} has been replaced or cut short; open it anew")
            file.seek(self._length)
            for line in file:
                # A crash leaves a last line without its end, or with blocks of zeros in it.
                if not line.endswith(b"\n") or (b"\0" in line and not file.peek(1)):
                    return
                if self._unwritten[:1] == [line]:  # of a flush of ours that was cut short
                    del self._unwritten[0]
                else:
                    yield self._lines + 1, self._parse(line, self._lines + 1)
                self._length, self._lines = self._length + len(line), self._lines + 1

    def _parse(self, line: bytes, number: int) -> Record:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise self.damaged(number)
        return record

    def damaged(self, line: int) -> ValueError:
        return InputError(
            f"line {line} of {self.path} is damaged, and the file was left as it is; restore it "
            "from a copy, or delete that line"
        )

    def append(self, record: Record) -> None:
        """It is on the disk after the next `flush`."""
        self._unwritten.append(json.dumps(record, allow_nan=False).encode() + b"\n")

    def flush(self) -> None:
        """One that fails or is interrupted may be tried again."""
        if not self._unwritten:
            return
        try:
            self._write()
        except OSError as error:
            if not self._required:
                self._do_without("write to", error, "the run goes on, and it catches up if it can")
                return
            raise OSError(
                error.errno,
                f"cannot write to {self.path} ({error.strerror}). Its earlier records are safe; "
                "make room, and make the same call again to resume",
            ) from None

    def _write(self) -> None:
        assert self._file is not None
        self._file.truncate(self._length)  # drops a torn record
        while self._unwritten:
            rest = memoryview(line := self._unwritten[0])
            while rest:
                rest = rest[self._file.write(rest) :]
            self._length, self._lines, self._unwritten[:1] = (
                self._length + len(line),
                self._lines + 1,
                [],
            )
        try:
            _to_disk(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
                raise
            self._do_without("flush", error, _POWER_CUT)
