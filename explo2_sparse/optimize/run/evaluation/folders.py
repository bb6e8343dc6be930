"""A folder for each evaluation, in which relative paths work as they do in the user's.

Each worker's folder is made once. After an evaluation, what that has changed is put right.
"""

import contextlib
import itertools
import os
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...problem.constraints import Unusable
from .archive import Archive, keep
from .layout import PREFIX, Layout, changed_at, is_ours
from .reaper import Reaper
from .templates import Template, within_folder

_ROOM_IN_ALL, _LEAST_ROOM = 2**28, 2**24  # bytes of copies: for all workers, and for each

_Signature = tuple[int, ...]
_FOLDER: _Signature = ()


def _signature(path: str | os.DirEntry[str]) -> _Signature:
    status = os.lstat(path) if isinstance(path, str) else path.stat(follow_symlinks=False)
    return status.st_mode, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _delete(path: str | Path) -> None:
    if os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    else:
        os.unlink(path)


@dataclass
class Folder:
    path: Path
    edition: int
    """Of the layout."""
    made: dict[str, _Signature] = field(default_factory=dict)
    """What we have put in it."""

    def fill(self, layout: Layout) -> None:
        """With whatever it lacks."""
        for path in layout.folders:
            if path and path not in self.made:
                (self.path / path).mkdir(parents=True, exist_ok=True)
                self.made[path] = _FOLDER
        for path in layout.copies - self.made.keys():
            with contextlib.suppress(FileNotFoundError):  # the user has deleted it meanwhile
                copy = shutil.copy2(os.path.join(layout.origin, path), str(self.path / path))
                self.made[path] = _signature(copy)
        for path in layout.links.keys() - self.made.keys():
            (self.path / path).symlink_to(layout.links[path])
            self.made[path] = _signature(str(self.path / path))

    def written(self) -> list[str]:
        """What is new or changed. Whatever is not as we made it counts as lacking from now on."""
        intact, written, waiting = {}, [], [""]
        for folder in waiting:
            prefix = os.path.join(folder, "")
            with os.scandir(self.path / folder) as entries:
                for entry in entries:
                    path = prefix + entry.name
                    now = _FOLDER if entry.is_dir(follow_symlinks=False) else _signature(entry)
                    if self.made.get(path) != now:
                        written.append(path)
                        continue
                    intact[path] = now
                    if now == _FOLDER:
                        waiting.append(path)
        self.made = intact
        return written


class Folders:
    """They lie in the `workdir`, or else in the current folder: a disk that is known to hold the
    program's files, to let it run, and to be seen from the other nodes of a cluster."""

    def __init__(self, workers: int, workdir: Path | None, left_out: Sequence[Path]) -> None:
        self._origin, self._workers, self._reaper = Path.cwd(), workers, Reaper()
        self.archive = None if workdir is None else Archive(workdir)
        hidden = [*left_out, *([workdir] if workdir else [])]
        hidden += [path.parent.resolve() / path.name for path in hidden]
        self._left_out = {str(path) for path in map(within_folder, hidden) if path}
        self.lock = threading.Lock()
        """Start a program only with it. A process that starts while a script is being copied
        holds that open for a moment, and the script then cannot be run."""
        self._layout: Layout | None = None
        self._scratch: Path | None = None
        self._above: dict[Path, Path] = {}
        """The stand-ins for the folders above the origin, and their originals."""
        self._spare: list[Folder] = []
        self._edition, self._names = 0, itertools.count(1)

    def _prepare(self) -> Layout:
        home = self._origin if os.access(self._origin, os.W_OK) else None
        home = self.archive.opened() if self.archive else home
        self._reaper.start()
        self._scratch = self._parent = Path(tempfile.mkdtemp(prefix=f".{PREFIX}", dir=home))
        self._reaper.sweep(self._scratch)
        for above in reversed(self._origin.parents):  # so that a path like ../mesh works
            self._parent = self._parent / above.name
            if self._parent.is_symlink():
                self._parent.unlink()
            self._parent.mkdir(exist_ok=True)
            self._above[self._parent] = above
            with contextlib.suppress(OSError):
                for name in os.listdir(above):
                    (self._parent / name).symlink_to(above / name)
        room = max(_ROOM_IN_ALL // self._workers, _LEAST_ROOM)
        return Layout(self._origin, self._left_out, room, _later_than_all_before(self._scratch))

    @contextlib.contextmanager
    def lent(self, point: str, decks: Mapping[Template, bytes]) -> Iterator[Folder]:
        """Afterwards, what was written there is deleted, or kept in the `workdir`."""
        with self.lock, _explained():
            self._layout = self._layout or self._prepare()
            path = self._parent / f".{PREFIX}{next(self._names)}"
            if self._spare:
                (folder := self._spare.pop()).path.rename(path)
                folder.path = path
            else:
                (folder := Folder(path, self._edition)).path.mkdir()
            folder.fill(self._layout)
            for template, text in decks.items():
                (path / template.target).parent.mkdir(parents=True, exist_ok=True)
                (path / template.target).write_bytes(text)
                (path / template.target).chmod(template.mode)
            place = self.archive.place_for(path) if self.archive else None
        try:
            yield folder
        finally:
            self._take_back(folder, place, point)

    def is_sound(self, folder: Folder) -> bool:
        """Whether no evaluation has written to a file that this one had only a link to."""
        with self.lock:
            assert self._layout is not None
            if changed := self._layout.take_in_changes():
                self._edition += 1
                while self._spare:
                    shutil.rmtree(self._spare.pop().path, ignore_errors=True)
                warnings.warn(
                    f"{changed[0]} has been written to, and evaluations shared it because of its "
                    "size. From now on each has its own, and those that were running start again",
                    RuntimeWarning,
                    stacklevel=1,
                )
            return folder.edition == self._edition

    def _take_back(self, folder: Folder, place: Path | None, point: str) -> None:
        """An evaluation that has its value must not fail here."""
        try:
            written = folder.written()
            if place is not None:
                place.unlink()
            if place is not None and folder.edition == self._edition:
                keep(folder.path, written, place, point)
            else:
                for path in written:
                    _delete(folder.path / path)
        except OSError as error:
            if place is not None:
                message = f"not all of the files for {place} could be kept ({error})"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
            folder.edition = -1
        with self.lock:
            if folder.edition == self._edition:
                self._spare.append(folder)
                return
        shutil.rmtree(folder.path, ignore_errors=True)

    def close(self) -> None:
        """Once no evaluation is running. A new file like ../log goes where it was meant to."""
        for stand_in, above in self._above.items():
            with contextlib.suppress(OSError):
                for path in stand_in.iterdir():
                    if not (path.is_symlink() or path in self._above or is_ours(path.name)):
                        shutil.move(path, above / path.name)
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._reaper.close()


def _later_than_all_before(folder: Path) -> int:
    """The disk's time. Its clock goes in ticks, and a file may have been made in this very one."""
    os.utime(folder)
    first = changed_at(folder.stat())
    while (now := changed_at(folder.stat())) == first:
        time.sleep(0.001)
        os.utime(folder)
    return now


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unusable(
            f"cannot make a folder for an evaluation ({error}); name another disk with --workdir, "
            "or pass --shared-folder if the program's files cannot collide"
        ) from None
