"""Tells whether a checkpoint is of this objective. It keeps hashes, and never the things hashed."""

import abc
import enum
import hashlib
from typing import Any, NamedTuple

from ...errors import InputTypeError

Stored = dict[str, str | None]
"""A hash for each part of an objective, by name. None marks a part that running it changes."""


MEMBERS = "[:]"
"""After a part's name, the list of its keys. Those of a list are named like name[0]."""


class Kind(enum.Enum):
    SOURCE = enum.auto()
    """It always counts."""
    DATA = enum.auto()
    """It counts unless the run itself changes it, as it does a cache or an output file."""
    SETTING = enum.auto()
    """A whole number or a word that was not passed as an argument. It counts only if the run
    changes nothing at all: in an objective that keeps books, it may be part of the books."""


class Part(NamedTuple):
    digest: str
    kind: Kind


def digest(*texts: str | bytes | memoryview) -> str:
    hashed = hashlib.sha256()
    for text in texts:
        hashed.update(text.encode(errors="surrogatepass") if isinstance(text, str) else text)
        hashed.update(b"\0")
    return hashed.hexdigest()[:20]


def slow_digest(text: str) -> str:
    """For a command line, so that a password in it is costly to guess."""
    secret = text.encode(errors="surrogatepass")
    return hashlib.pbkdf2_hmac("sha256", secret, b"explo2-journal", 50_000, 10).hex()


def _of_label(label: object) -> str:
    return "" if label is None else slow_digest(str(label))


def stored_in(record: dict[str, Any]) -> Stored:
    """Versions 1 and 2 know an objective only by its label."""
    if record.get("version") in (1, 2):
        return {"label": _of_label(record["problem"].get("label"))}
    if not isinstance(objective := record["objective"], dict):
        raise InputTypeError("the objective is no JSON object")
    return objective


class Identity:
    """Of an objective that is known only by its label. Subclasses know more `parts` of theirs."""

    def __init__(self, label: object) -> None:
        self._first = self.parts() | {"label": Part(_of_label(label), Kind.SOURCE)}

    def parts(self) -> dict[str, Part]:
        """As they are now."""
        return {}

    def without_secrets(self, failure: str) -> str:
        """As it may be stored."""
        return failure

    @property
    def digests(self) -> Stored:
        return {name: part.digest for name, part in self._first.items()}

    def differs_from(self, stored: Stored) -> str | None:
        """The name of the first part that differs."""
        ours = self.succeeding(stored)
        others = (name for name in ours if stored.get(name, ours[name]) != ours[name])
        return next((name.removesuffix(MEMBERS) for name in others), None)

    def succeeding(self, stored: Stored) -> Stored:
        """What to store from now on. An identity with only a label leaves the rest as it was."""
        if len(self._first) == 1:
            return stored | self.digests
        return self._without([name for name, digest in stored.items() if digest is None])

    def settled(self, stored: Stored) -> Stored:
        """After some evaluations, which may have changed parts."""
        now = self.parts()
        changed = [
            name
            for name, part in self._first.items()
            if stored.get(name) and part.kind != Kind.SOURCE and now.get(name) != part
        ]
        return self._without([name for name in stored if stored[name] is None] + changed)

    def _without(self, changing: list[str]) -> Stored:
        """Of a list that grows, such as one of the calls so far, no item counts."""
        grown = [name.removesuffix(MEMBERS) for name in changing if name.endswith(MEMBERS)]
        inside = tuple(f"{name}[{digit}" for name in grown for digit in range(10))
        kept = {
            name: part.digest
            for name, part in self._first.items()
            if part.kind == Kind.SOURCE
            or not (name.startswith(inside) or (changing and part.kind == Kind.SETTING))
        }
        return {**kept, **dict.fromkeys(changing)}


class Identified(abc.ABC):
    """An objective that knows its own identity, which no look at its code would show."""

    @abc.abstractmethod
    def identity(self, label: object) -> Identity: ...
