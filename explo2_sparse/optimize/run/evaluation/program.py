"""An executable as an objective."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ....errors import InputError
from ...problem.box import Box
from ...problem.constraints import Unusable
from ..fingerprint import Identified, Identity
from .answers import LastLines, NoAnswer, Patterns
from .base import EvaluationFailed, killed_from_outside
from .command import CommandIdentity
from .folders import Folders
from .layout import PREFIX
from .reaper import Reaper, kill_tree
from .templates import Template, written

PLACEHOLDER = "{file}"
_SHOWN, _READ, _SEARCHED = 4000, 2**18, 2**26  # bytes at the end of a text
_A_NUMBER = 100  # bytes, with its label

Answer = float | list[float] | tuple[float | list[float], list[float]]


class ProgramError(Exception):
    """The program failed. The first line of the message is ours, and the rest is its own text."""


@dataclass(frozen=True)
class Interface:
    """How a program gets its point, and where its answer is."""

    as_json: bool = False
    templates: Sequence[Template] = ()
    result: Path | None = None
    """In the evaluation's folder. Without it, the answer is on standard output."""
    patterns: Sequence[str] = ()
    n_constraints: int = 0
    n_outputs: int = 1
    """The numbers before the constraints."""


class Program(Identified):
    """Runs it once for each point, without a shell, in a process group of its own.

    The point goes to standard input, to a file whose path replaces PLACEHOLDER among the
    arguments, and into the templates. Without `folders` it runs in the current folder.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        box: Box,
        timeout: float | None,
        interface: Interface,
        folders: Folders | None,
    ) -> None:
        if not arguments or shutil.which(arguments[0]) is None:
            name = arguments[0] if arguments else ""
            raise InputError(f"cannot run {name!r}; give the path of a file that is executable")
        self._given, self._box, self._timeout = arguments, box, timeout
        self._interface, self._folders = interface, folders
        # However the command names a template or the result, it means this evaluation's.
        own = {os.path.abspath(each.source): each.target for each in interface.templates}
        own |= {os.path.abspath(interface.result): interface.result} if interface.result else {}
        self._arguments = [
            os.path.join(os.curdir, own[word]) if word in own else word for word in arguments
        ]
        counts, patterns = (interface.n_outputs, interface.n_constraints), interface.patterns
        self._read = Patterns(patterns, *counts) if patterns else LastLines(*counts)
        self._most = max(_SEARCHED if patterns else _READ, _A_NUMBER * sum(counts))
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed, self._reaper = False, Reaper()

    def identity(self, label: object) -> Identity:
        interface = self._interface
        decks = b"\0".join(os.fsencode(each.target) + each.text for each in interface.templates)
        settings = {"--template": decks, "--result": os.fsencode(interface.result or "")}
        settings["--pattern"] = os.fsencode("\0".join(interface.patterns))
        own = filter(None, [interface.result, *(each.target for each in interface.templates)])
        return CommandIdentity(self._given, settings, [*map(os.path.abspath, own)], label)

    def text(self, x: np.ndarray) -> str:
        """The point, as the program gets it."""
        box = self._box
        if not self._interface.as_json:
            return shlex.join(str(written(value)) for value in box.typed(x)) + "\n"
        return json.dumps(box.params(x) if box.names else box.typed(x)) + "\n"

    def __call__(self, point: Any) -> Answer:
        x = self._box.checked("the point", point)[0] if self._box.is_named else point
        try:
            return self._in_a_folder(x)
        except _Killed:  # no fault of the point's, unless it happens again
            if self._closed:
                raise
            return self._in_a_folder(x)

    def _in_a_folder(self, x: np.ndarray) -> Answer:
        if self._folders is None:
            return self._evaluate(x, None)
        decks = {each: each.filled(self._box.typed(x)) for each in self._interface.templates}
        while True:
            with self._folders.lent(self.text(x), decks) as folder:
                try:
                    answer = self._evaluate(x, folder.path)
                except Exception:
                    if self._closed or self._folders.is_sound(folder):
                        raise
                else:
                    if self._folders.is_sound(folder):
                        return answer

    def _evaluate(self, x: np.ndarray, folder: Path | None) -> Answer:
        # Files, not pipes: a program may print without limit, or leave a child holding them.
        with (
            tempfile.TemporaryDirectory(prefix=PREFIX) as private,
            self._stream(folder, "stdout") as out,
            self._stream(folder, "stderr") as err,
        ):
            point = Path(private, "point.json" if self._interface.as_json else "point.txt")
            point.write_text(self.text(x), "utf-8")
            code = self._run(point, folder, out, err)
            said = _quoted(_tail(err, _SHOWN) or _tail(out, _SHOWN))
            if code < 0:
                kind = _Killed if killed_from_outside(code) else EvaluationFailed
                raise kind(f"the program was killed by signal {-code}{said}")
            if code:
                raise ProgramError(f"the program exited with status {code}{said}")
            if folder is None or (result := self._interface.result) is None:
                return self._answer(out, "the program's output", _quoted(_tail(err, _SHOWN)))
            if not (folder / result).is_file():
                raise ProgramError(f"the program wrote no {result}{said}")
            with (folder / result).open("rb") as file:
                return self._answer(file, str(result), said)

    def _stream(self, folder: Path | None, name: str) -> IO[bytes]:
        if folder is None or self._folders is None or not self._folders.archive:
            return tempfile.TemporaryFile()
        (path := folder / f"{PREFIX}{name}.txt").unlink(missing_ok=True)
        return path.open("w+b")

    def _answer(self, file: IO[bytes], name: str, said: str) -> Answer:
        try:
            numbers = self._read(_tail(file, self._most))
        except NoAnswer as error:
            shown = _quoted(f"{_tail(file, _SHOWN)}{said[1:]}".strip())
            raise ProgramError(f"{name} {error}{shown}") from None
        except Unusable as error:
            raise Unusable(f"{name} {error}. It ends with{_quoted(_tail(file, _SHOWN))}") from None
        count = self._interface.n_outputs
        value, others = numbers[:count] if count > 1 else numbers[0], numbers[count:]
        return (value, others) if others else value

    def _run(self, point: Path, folder: Path | None, out: IO[bytes], err: IO[bytes]) -> int:
        arguments = [word.replace(PLACEHOLDER, str(point)) for word in self._arguments]
        environment = None if folder is None else os.environ | {"PWD": str(folder)}
        streams = {"stdout": out, "stderr": err, "cwd": folder, "env": environment}
        self._reaper.start()
        alone = self._folders.lock if self._folders else contextlib.nullcontext()
        with alone, self._reaper.expecting(point), point.open("rb") as stdin:
            child = subprocess.Popen(arguments, stdin=stdin, start_new_session=True, **streams)  # type: ignore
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


class _Killed(EvaluationFailed):
    """From outside."""


def split_command(command: str, *, windows: bool = os.name == "nt") -> list[str]:
    """Into words, as a shell would. On Windows a backslash is part of a path."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.escape, words.quotes = "", '"'
    try:
        return list(words)
    except ValueError as error:
        raise InputError(f"cannot split the command ({error}); check its quotes") from None


def _quoted(text: str) -> str:
    return f":\n{text}" if text else ""


def _tail(file: IO[bytes], size: int) -> str:
    """Without a word that the cut has broken."""
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    text = file.read().decode("utf-8-sig", "replace").replace("\r\n", "\n")
    return (text.split(maxsplit=1)[-1] if start and text.strip() else text).strip()
