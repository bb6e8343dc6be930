"""Input decks in which {{name}} stands for a variable's value."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ....errors import InputError

_FIELD = re.compile(rb"\{\{([^{}\n]*)\}\}")
_LIKE_A_NAME = re.compile(r"[^\W\d][\w. -]*")
_MOST_BYTES = 2**28


def within_folder(path: str | Path) -> Path | None:
    """As seen from the current folder. None if it lies outside."""
    whole = Path(os.path.abspath(path))
    return whole.relative_to(Path.cwd()) if Path.cwd() in whole.parents else None


class Template:
    """It is filled in as bytes, so its encoding and its line ends stay as they are."""

    def __init__(self, given: str, names: Sequence[str], example: Sequence[float]) -> None:
        """`given` is a path, or SOURCE=NAME if the filled deck is to have another name."""
        source, _, name = (given, "", "") if Path(given).exists() else given.partition("=")
        self.source = Path(source)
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
        try:
            self.filled(example)
        except ValueError as error:
            raise InputError(
                f"a field of {source} has a bad format ({error}); write it like {{{{name:12.5e}}}}"
            ) from None

    def _field(self, text: str, names: Sequence[str]) -> tuple[int, str] | None:
        """A variable's index and a format. Braces around what is no name are the deck's own."""
        name, form = (text, "") if text in names else text.partition(":")[::2]
        if (name := name.strip()) in names:
            return names.index(name), form
        if _LIKE_A_NAME.fullmatch(name):
            known = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
            raise InputError(f"{self.source} has {{{{{text}}}}}, but the variables are {known}")
        return None

    def filled(self, values: Sequence[float]) -> bytes:
        pieces = list(self._pieces)
        for i in range(1, len(pieces), 2):
            if i in self._fields:
                index, form = self._fields[i]
                pieces[i] = format(values[index], form).encode()
            else:
                pieces[i] = b"{{" + pieces[i] + b"}}"
        return b"".join(pieces)
