"""Ends process groups when the run that started them ends, even by SIGKILL.

Run as a script, it reads lines like +123 and -123 that name groups. When its input closes, it kills
those that are left, and deletes the folders that were named to it.

A group has no number until it has started, and the run may be killed before it can pass that on.
So a group may also be named in advance, by the folder of its standard input. That takes /proc.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace


def _signal_group(pid: int, name: str) -> None:
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, getattr(signal, name))


def kill_group(pid: int) -> None:
    """The group that this process leads or led, which also holds the orphans of its children."""
    _signal_group(pid, "SIGKILL")


def kill_tree(pid: int) -> None:
    """A process, its descendants and its group. Its parent is left to wait for it."""
    _signal_group(pid, "SIGSTOP")  # or a script would go on when its child is killed
    with contextlib.suppress(Exception):  # as when one is another user's; the group must still go
        from loky.backend.utils import kill_process_tree

        kill_process_tree(SimpleNamespace(pid=pid, join=lambda: None))
    kill_group(pid)


def _readers(folder: str) -> Iterator[int]:
    """The processes whose standard input is a file in a folder of that name."""
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "fd" / "0").readlink().parent.name == folder:
                yield int(process.name)


class Reaper:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def start(self) -> None:
        """Call before starting a group, so that `watch` is quick."""
        with self._lock:
            if self._process is None and os.name == "posix":
                command = [sys.executable, "-P", __file__]
                quiet = subprocess.DEVNULL
                self._process = subprocess.Popen(
                    command, 0, stdin=subprocess.PIPE, stdout=quiet, start_new_session=True
                )

    @contextlib.contextmanager
    def expecting(self, stdin: Path) -> Iterator[None]:
        """Covers the start of a group that reads this file. Its folder needs a unique name."""
        self._say(f"+{stdin.parent.name}\n")
        try:
            yield
        finally:
            self._say(f"-{stdin.parent.name}\n")

    def watch(self, pid: int) -> None:
        self._say(f"+{pid}\n")

    def forget(self, pid: int) -> None:
        self._say(f"-{pid}\n")

    def sweep(self, folder: Path) -> None:
        """It is deleted if the run is killed."""
        self._say(f"+{os.fsencode(folder.absolute()).hex()}/\n")

    def _say(self, line: str) -> None:
        with self._lock, contextlib.suppress(BrokenPipeError):
            if self._process is not None and self._process.stdin is not None:
                self._process.stdin.write(line.encode())

    def close(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.communicate()


if __name__ == "__main__":
    groups: set[str] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(line[1:].strip())
    folders = {group for group in groups if group.endswith("/")}
    for group in groups - folders:
        for pid in [int(group)] if group.isdigit() else _readers(group):
            kill_tree(pid)
    for folder in folders:
        shutil.rmtree(bytes.fromhex(folder[:-1]), ignore_errors=True)
