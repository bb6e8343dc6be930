"""Input decks in which {{name}} stands for a variable's value."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ....errors import InputError
from ...problem.box import Box

_FIELD = re.compile(rb"\{\{([^{}\n]*)\}\}")
_LIKE_A_NAME = re.compile(r"[^\W\d][\w. -]*")
_MOST_BYTES = 2**28
_SCRIPTS = {".sh", ".bash", ".zsh", ".dash", ".ksh", ".csh", ".bat", ".cmd", ".ps1"}
_SYNTAX = re.compile(r"[^\w @+=:,./-]")


def written(value: Any) -> Any:
    """As a program gets it: true and false are spelled as in the variables file."""
    return str(value).lower() if isinstance(value, bool) else value


def within_folder(path: str | Path) -> Path | None:
    """As seen from the current folder. None if it lies outside."""
    whole = Path(os.path.abspath(path))
    return whole.relative_to(Path.cwd()) if Path.cwd() in whole.parents else None


class Template:
    """It is filled in as bytes, so its encoding and its line ends stay as they are."""

    def __init__(self, given: str, box: Box, command: Sequence[str]) -> None:
        """`given` is a path, or SOURCE=NAME if the filled deck is to have another name."""
        source, _, name = (given, "", "") if Path(given).exists() else given.partition("=")
        self.source, self._command, names = Path(source), command, box.titles
        target = within_folder(name) if name else within_folder(source) or Path(self.source.name)
        if target is None:
            raise InputError(f"--template would write {name} outside the evaluation's folder")
        self.target = target
        if self.source.stat().st_size > _MOST_BYTES:
            raise InputError(
                f"{source} is too large for a template; move its fields to a small file"
            )
        self.text, self.mode = self.source.read_bytes(), self.source.stat().st_mode & 0o777 | 0o200
        self._pieces = _FIELD.split(self.text)
        self._fields = {
            i: field
            for i in range(1, len(self._pieces), 2)
            if (field := self._field(self._pieces[i].decode(errors="replace").strip(), names))
        }
        if not self._fields:
            raise InputError(
                f"{source} has no field such as {{{{{names[0]}}}}}; put one where each variable "
                "belongs, and save it as UTF-8 or ASCII"
            )
        example = box.typed(box.centre)
        for index, form in self._fields.values():
            for value in box.choices(index) or [example[index]]:
                self._check(value, form)

    def _check(self, value: Any, form: str) -> None:
        if isinstance(value, str) and _SYNTAX.search(value) and self._is_script:
            raise InputError(
                f"{self.source} is a shell script, which would run a part of the choice {value!r}; "
                "let it read that variable from the point, or from another template"
            )
        if not str(value).isascii() and self.text.decode(errors="ignore").encode() != self.text:
            raise InputError(f"{self.source} cannot hold the choice {value!r}; save it as UTF-8")
        try:
            format(written(value), form)
        except ValueError as error:
            raise InputError(
                f"a field of {self.source} has a bad format ({error}); write it like "
                "{{name:12.5e}}, or {{name:>12}} for a choice"
            ) from None

    @property
    def _is_script(self) -> bool:
        """By its name, by its first line, or as what the command gives to a shell."""
        own, words = (self.source, self.target), [*map(Path, self._command[:2])]
        run = len(words) == 2 and f".{words[0].name}" in _SCRIPTS and words[1] in own
        named = any(path.suffix.lower() in _SCRIPTS for path in own)
        return named or run or bool(re.match(rb"#!.*sh\b", self.text))

    def _field(self, text: str, names: Sequence[str]) -> tuple[int, str] | None:
        """A variable's index and a format. Braces around what is no name are the deck's own."""
        name, form = (text, "") if text in names else text.partition(":")[::2]
        if (name := name.strip()) in names:
            return names.index(name), form
        if _LIKE_A_NAME.fullmatch(name):
            known = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
            raise InputError(f"{self.source} has {{{{{text}}}}}, but the variables are {known}")
        return None

    def filled(self, values: Sequence[Any]) -> bytes:
        pieces = list(self._pieces)
        for i in range(1, len(pieces), 2):
            if i in self._fields:
                index, form = self._fields[i]
                pieces[i] = format(written(values[index]), form).encode()
            else:
                pieces[i] = b"{{" + pieces[i] + b"}}"
        return b"".join(pieces)
