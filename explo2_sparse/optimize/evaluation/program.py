"""An executable as an objective."""

import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from ..box import Box
from .base import EvaluationFailed, killed_from_outside
from .reaper import Reaper, kill_tree

PLACEHOLDER = "{file}"
_TAIL = 4000


class ProgramError(Exception):
    """The program failed. The message ends with its own error text."""


class Program:
    """Runs it once for each point, without a shell, in a process group of its own.

    The point goes to standard input, or to a file whose path replaces PLACEHOLDER among the
    arguments. Standard output ends with the value, and then with those of any constraints.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        box: Box,
        timeout: float | None,
        *,
        as_json: bool = False,
        n_constraints: int = 0,
    ) -> None:
        if not arguments or shutil.which(arguments[0]) is None:
            name = arguments[0] if arguments else ""
            raise ValueError(f"cannot run {name!r}; give the path of a file that is executable")
        self._arguments, self._box, self._timeout, self._json = arguments, box, timeout, as_json
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed, self._count, self._reaper = False, n_constraints, Reaper()

    def _text(self, x: np.ndarray) -> str:
        values = [
            int(v) if whole else v for v, whole in zip(x.tolist(), self._box.integer, strict=True)
        ]
        if not self._json:
            return " ".join(map(repr, values)) + "\n"
        names = self._box.names
        return json.dumps(dict(zip(names, values, strict=True)) if names else values) + "\n"

    def __call__(self, x: np.ndarray) -> float | tuple[float, list[float]]:
        # Files, not pipes: a program may print without limit, or leave a child holding them.
        with (
            tempfile.TemporaryDirectory(prefix="explo2-") as folder,
            tempfile.TemporaryFile() as out,
            tempfile.TemporaryFile() as err,
        ):
            path = Path(folder, "point.json" if self._json else "point.txt")
            path.write_text(self._text(x))
            arguments = [part.replace(PLACEHOLDER, str(path)) for part in self._arguments]
            for _ in range(2):
                code = self._run(arguments, path, out, err)
                if self._closed or not killed_from_outside(code):
                    break
            output, complaint = _tail(out, _TAIL + 100 * self._count), _tail(err, _TAIL)
        said = f":\n{complaint or output[-_TAIL:]}" if complaint or output else ""
        if code < 0:
            raise EvaluationFailed(f"the program was killed by signal {-code}{said}")
        if code:
            raise ProgramError(f"the program exited with status {code}{said}")
        if self._count:
            return self._with_constraints(output, said)
        word = (output.replace("=", " ").replace(":", " ").split() or [""])[-1]
        if (value := _number(word)) is None:
            ending = f"but it ends with {word!r}" if word else "but it printed nothing"
            raise ProgramError(f"the program's output must end with the value, {ending}{said}")
        return value

    def _with_constraints(self, output: str, said: str) -> tuple[float, list[float]]:
        """Whole lines of numbers, so that one too many or too few is noticed."""
        numbers: list[float] = []
        for line in reversed(output.splitlines()):
            words = [word for word in re.split(r"[\s,;=:()\[\]]+", line) if word]
            found = [n for n in map(_number, words) if n is not None]
            if len(numbers) > self._count or (words and _number(words[-1]) is None):
                break
            numbers = found + numbers
        if len(numbers) != 1 + self._count:
            raise ProgramError(
                f"the program's output must end with the value and {self._count} constraints, but "
                f"it ends with {len(numbers)} numbers{said}"
            )
        return numbers[0], numbers[1:]

    def _run(self, arguments: list[str], point: Path, out: IO[bytes], err: IO[bytes]) -> int:
        for file in out, err:
            file.seek(0)
            file.truncate()
        self._reaper.start()
        with self._reaper.expecting(point), point.open("rb") as stdin:
            child = subprocess.Popen(
                arguments, stdin=stdin, stdout=out, stderr=err, start_new_session=True
            )
            self._reaper.watch(child.pid)
        self._running.add(child)
        try:
            return child.wait(0 if self._closed else self._timeout)
        except subprocess.TimeoutExpired:
            raise EvaluationFailed(f"it did not finish within {self._timeout or 0:g} s") from None
        finally:
            if child.poll() is None:
                kill_tree(child.pid)
                child.wait()
            self._reaper.forget(child.pid)
            self._running.discard(child)

    def close(self) -> None:
        """End every run of the program that is under way."""
        self._closed = True
        for child in list(self._running):
            kill_tree(child.pid)
        self._reaper.close()


def split_command(command: str, *, windows: bool = os.name == "nt") -> list[str]:
    """Into words, as a shell would. On Windows a backslash is part of a path."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.escape, words.quotes = "", '"'
    try:
        return list(words)
    except ValueError as error:
        raise ValueError(f"cannot split the command ({error}); check its quotes") from None


def _number(word: str) -> float | None:
    try:
        return float(word.lower().replace("d", "e"))  # Fortran writes 1.5D+03
    except ValueError:
        return None


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace").strip()
