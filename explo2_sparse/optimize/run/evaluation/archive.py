"""The folders that are kept: a numbered one for each evaluation, with what that wrote."""

import contextlib
import itertools
import os
from pathlib import Path

from ....errors import InputError
from .layout import PREFIX

POINT = f"{PREFIX}point.txt"


class Archive:
    def __init__(self, workdir: Path) -> None:
        self._given, self._folder = workdir, workdir.resolve()
        if Path.cwd().is_relative_to(self._folder) or self._folder.is_file():
            raise InputError("--workdir needs a folder of its own, such as runs")
        self._numbers = itertools.count(1)

    def opened(self) -> Path:
        """The numbers go on from those of earlier runs."""
        self._folder.mkdir(parents=True, exist_ok=True)
        for path in self._numbered():
            if path.is_symlink() and not path.exists():  # of a run that was killed
                path.unlink(missing_ok=True)
        self._numbers = itertools.count(max((int(p.name) for p in self._numbered()), default=0) + 1)
        return self._folder

    def _numbered(self) -> list[Path]:
        numbered = (path for path in self._folder.glob("*") if path.name.isdecimal())
        return sorted(numbered, key=lambda path: int(path.name))

    def place_for(self, running: Path) -> Path:
        """Until the evaluation ends, it is a link to the folder in which that runs."""
        while True:
            with contextlib.suppress(FileExistsError):  # another run may have the same workdir
                (place := self._folder / f"{next(self._numbers):05}").symlink_to(running)
                return place

    def places(self) -> dict[str, str]:
        """For each point's text, its latest folder."""
        found = {}
        for path in self._numbered():
            with contextlib.suppress(OSError):
                found[(path / POINT).read_text("utf-8", "replace")] = os.fspath(
                    self._given / path.name
                )
        return found


def keep(folder: Path, written: list[str], place: Path, point: str) -> None:
    place.mkdir()
    for path in written:
        (place / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).rename(place / path)
    (place / POINT).write_text(point, "utf-8")
