"""What an evaluation's folder shows of the user's: copies where that is cheap, and else links.

A write through a link reaches the original, where evaluations would collide. So the originals are
watched, and one that changes is copied from then on.
"""

import contextlib
import os
import stat
import time
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path

PREFIX = "explo2-"

_MOST_ENTRIES = 500  # each is looked at after every evaluation, in about 5 µs
_ALWAYS_WATCHED = 1000
_PAUSE_AN_ENTRY = 2.5e-4  # seconds; so a larger tree is watched for about 2% of the time
_TOOLS = ".git", ".hg", ".svn", "__pycache__", "node_modules"
_SYSTEM = "/proc", "/sys", "/dev", "/run"


def is_ours(name: str) -> bool:
    """Whether it is a run's scratch folder or its default journal."""
    return name.startswith(f".{PREFIX}") or (name.startswith(PREFIX) and name.endswith(".jsonl"))


def _entries(folder: str) -> list[tuple[str, os.stat_result]]:
    """Of what its names lead to. Something may be unreadable or gone."""
    found = []
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                found.append((entry.name, entry.stat()))
    return sorted(found, key=lambda each: each[0])


def _belongs_to_a_tool(path: str) -> bool:
    """Such folders are large, and no simulator keeps its files in them."""
    marks = (os.path.join(path, mark) for mark in ("pyvenv.cfg", "conda-meta"))
    return os.path.basename(path) in _TOOLS or path in _SYSTEM or any(map(os.path.exists, marks))


def changed_at(status: os.stat_result) -> int:
    return status.st_mtime_ns if os.name == "nt" else status.st_ctime_ns


class Layout:
    """All paths are relative to the origin."""

    def __init__(self, origin: Path, left_out: Collection[str], room: int, since: int) -> None:
        """Up to `room` bytes are copied. `since` is now, by the disk's clock."""
        self.origin, self._left_out, self._since = str(origin), left_out, since
        self.folders: dict[str, None] = {}
        self.copies: set[str] = set()
        self.links: dict[str, str] = {}
        """With what each leads to."""
        self._watched: set[str] = set()
        self._next_look = 0.0
        self._lay_out(room)
        for folder in map(os.path.dirname, left_out):
            if os.path.isdir(self._whole(folder)):
                self._open_up(folder)

    def _whole(self, path: str) -> str:
        return os.path.join(self.origin, path)

    def _children(self, folder: str) -> list[tuple[str, os.stat_result]]:
        children = [
            (os.path.join(folder, name), status)
            for name, status in _entries(self._whole(folder))
            if not is_ours(name)
        ]
        return [each for each in children if each[0] not in self._left_out]

    def _link(self, path: str, *, watched: bool) -> None:
        self.links[path] = self._whole(path)
        if watched:
            self._watched.add(path)

    def _lay_out(self, room: int) -> None:
        """The nearest folders and the smallest files come first."""
        waiting, files, count = deque([""]), [], 0
        while waiting:
            children = self._children(folder := waiting.popleft())
            if folder and count + len(children) > _MOST_ENTRIES:
                self._link(folder, watched=not os.path.basename(folder).startswith("."))
                continue
            self.folders[folder], count = None, count + len(children)
            for path, status in children:
                if inner := self._inner_target(path):
                    self.links[path] = inner
                elif stat.S_ISREG(status.st_mode):
                    files.append((status.st_size, path))
                elif stat.S_ISDIR(status.st_mode) and not self._is_shared(path):
                    waiting.append(path)
                else:
                    self._link(path, watched=False)
        for rank, (size, path) in enumerate(sorted(files)):
            readable = os.access(self._whole(path), os.R_OK)
            if (room := room - size) >= 0 and rank < _MOST_ENTRIES and readable:
                self.copies.add(path)
            else:
                self._link(path, watched=True)

    def _inner_target(self, path: str) -> str | None:
        """A link of the user's to something else in the origin must lead to that one's copy."""
        if os.path.islink(whole := self._whole(path)):
            target = Path(os.path.realpath(whole))
            if target.is_relative_to(self.origin):
                return os.path.relpath(target, os.path.dirname(whole))
        return None

    def _is_shared(self, folder: str) -> bool:
        """Also a link that leads above the origin, and so round in a circle."""
        whole = self._whole(folder)
        return _belongs_to_a_tool(whole) or Path(self.origin).is_relative_to(
            os.path.realpath(whole)
        )

    def _open_up(self, folder: str) -> None:
        """Turns any link on the way to it into a folder of links."""
        if folder and folder not in self.folders:
            self._open_up(os.path.dirname(folder))
            if self.links.get(folder, self._whole(folder)) != self._whole(folder):
                return  # a link within the evaluation's folder
            self.links.pop(folder, None)
            self._watched.discard(folder)
            self.folders[folder] = None
            for path, status in self._children(folder):
                plain = stat.S_ISDIR(status.st_mode) and not self._is_shared(path)
                self._link(path, watched=plain or stat.S_ISREG(status.st_mode))

    def take_in_changes(self) -> list[str]:
        """The originals that have been written to. From now on each evaluation has its own."""
        due = time.monotonic() >= self._next_look
        watched = list(self._walk() if due else self._behind_links(_ALWAYS_WATCHED))
        if due and len(watched) > _ALWAYS_WATCHED:
            self._next_look = time.monotonic() + len(watched) * _PAUSE_AN_ENTRY
        changed = [(path, status) for path, status in watched if changed_at(status) >= self._since]
        for path, status in changed:
            if stat.S_ISDIR(status.st_mode):
                self._open_up(path)
            else:
                self._open_up(os.path.dirname(path))
                self.links.pop(path, None)
                self._watched.discard(path)
                self.copies.add(path)
        return [path for path, _ in changed]

    def _behind_links(self, most: int | None = None) -> list[tuple[str, os.stat_result]]:
        found = []
        for path in sorted(self._watched)[:most]:
            with contextlib.suppress(OSError):
                found.append((path, os.stat(self._whole(path))))
        return found

    def _walk(self) -> Iterator[tuple[str, os.stat_result]]:
        """The files and folders behind the watched links, each folder before what it holds."""
        waiting, seen = deque(self._behind_links()), set()
        while waiting:
            path, status = waiting.popleft()
            if stat.S_ISREG(status.st_mode):
                yield path, status
            elif stat.S_ISDIR(status.st_mode) and (status.st_dev, status.st_ino) not in seen:
                seen.add((status.st_dev, status.st_ino))
                if not self._is_shared(path):
                    yield path, status
                    waiting += self._children(path)
