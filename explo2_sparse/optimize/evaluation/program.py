"""An executable as an objective."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from ..box import Box
from .base import EvaluationFailed

PLACEHOLDER = "{file}"
_TAIL = 4000


class ProgramError(Exception):
    """The program failed. The message ends with its own error text."""


class Program:
    """Runs it once for each point, without a shell, in a process group of its own.

    The point goes to standard input, or to a file whose path replaces PLACEHOLDER among the
    arguments. The value is the last word of the last line of standard output.
    """

    def __init__(
        self, arguments: Sequence[str], box: Box, timeout: float | None, *, as_json: bool = False
    ) -> None:
        if not arguments or shutil.which(arguments[0]) is None:
            name = arguments[0] if arguments else ""
            raise ValueError(f"cannot run {name!r}; give the path of a file that is executable")
        self._arguments, self._box, self._timeout, self._json = arguments, box, timeout, as_json
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def _text(self, x: np.ndarray) -> str:
        values = [
            int(v) if whole else v for v, whole in zip(x.tolist(), self._box.integer, strict=True)
        ]
        if not self._json:
            return " ".join(map(repr, values)) + "\n"
        names = self._box.names
        return json.dumps(dict(zip(names, values, strict=True)) if names else values) + "\n"

    def __call__(self, x: np.ndarray) -> float:
        # Files, not pipes: a program may print without limit, or leave a child holding them.
        with (
            tempfile.TemporaryDirectory(prefix="explo2-") as folder,
            tempfile.TemporaryFile() as out,
            tempfile.TemporaryFile() as err,
        ):
            path = Path(folder, "point.json" if self._json else "point.txt")
            path.write_text(self._text(x))
            arguments = [part.replace(PLACEHOLDER, str(path)) for part in self._arguments]
            with path.open("rb") as point:
                code = self._run(arguments, point, out, err)
            output, complaint = _tail(out), _tail(err)
        said = f":\n{complaint or output}" if complaint or output else ""
        if code < 0:
            raise EvaluationFailed(f"the program was killed by signal {-code}{said}")
        if code:
            raise ProgramError(f"the program exited with status {code}{said}")
        word = (output.replace("=", " ").replace(":", " ").split() or [""])[-1]
        try:
            return float(word.lower().replace("d", "e"))  # Fortran writes 1.5D+03
        except ValueError:
            ending = f"but it ends with {word!r}" if word else "but it printed nothing"
            raise ProgramError(
                f"the program's output must end with the value, {ending}{said}"
            ) from None

    def _run(self, arguments: list[str], point: IO[bytes], out: IO[bytes], err: IO[bytes]) -> int:
        child = subprocess.Popen(
            arguments, stdin=point, stdout=out, stderr=err, start_new_session=True
        )
        self._running.add(child)
        try:
            return child.wait(0 if self._closed else self._timeout)
        except subprocess.TimeoutExpired:
            raise EvaluationFailed(f"it did not finish within {self._timeout or 0:g} s") from None
        finally:
            if child.poll() is None:
                _kill(child)
                child.wait()
            self._running.discard(child)

    def close(self) -> None:
        """End every run of the program that is under way."""
        self._closed = True
        for child in list(self._running):
            _kill(child)


def _kill(child: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL) if os.name == "posix" else child.kill()


def _tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
    return file.read().decode(errors="replace").strip()
