"""The kinds of variables that a named space is made of."""

import ast
import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError, InputTypeError

When: TypeAlias = Mapping[str, object] | None


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`, where None is no limit.

    With `log` it is searched by its logarithm, and with `step` on a grid from `low`. `when` makes
    it conditional, as for a `Categorical`.
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When = None


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. The keywords are those of `Real`."""

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: int | None = None
    when: When = None


@dataclass(frozen=True, init=False)
class Categorical:
    """One of some choices that have no order. They may be any objects, and the first is the start.

    With `when={"kind": "fan"}` the variable is on only while `kind` is on and has that value. A
    list or a range stands for any of its values, and several names must all agree.
    """

    choices: tuple[Any, ...]
    when: When

    def __init__(self, choices: Iterable[object], *, when: When = None) -> None:
        # The order of a set differs from one process to the next, and a checkpoint rests on it.
        unordered = isinstance(choices, Set) and not hasattr(choices, "mapping")
        if unordered or isinstance(choices, str | bytes) or not isinstance(choices, Iterable):
            raise InputTypeError(f"give the choices as a list, not as {choices!r:.80}")
        object.__setattr__(self, "choices", tuple(map(plain, choices)))
        object.__setattr__(self, "when", when)
        if not self.choices:
            raise InputError("a Categorical has no choices; give it at least one")
        seen = set()
        for choice in self.choices:
            if (mark := repr(choice) if _is_data(choice) else id(choice)) in seen:
                raise InputError(f"a Categorical has the choice {choice!r} twice; give it once")
            seen.add(mark)

    def index(self, value: object, *, exact: bool = False) -> int | None:
        """1, 1.0 and True may be different choices. Where they are not, each stands for the others,
        as a list does for a tuple: a point may have been through JSON or a table."""
        value = plain(value)
        for alike in (_identical, _same, _equal)[: 2 if exact else 3]:
            for i, choice in enumerate(self.choices):
                if alike(choice, value):
                    return i
        return None


Variable: TypeAlias = Real | Integer | Categorical


def plain(value: object) -> Any:
    """Python's own number or text for one of NumPy's."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _is_data(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_data, value))
    return value is None or isinstance(value, str | bytes | int | float | dict)


def _identical(a: object, b: object) -> bool:
    return a is b


def _same(a: object, b: object) -> bool:
    return type(a) is type(b) and spelling(a) == spelling(b)


def _equal(a: object, b: object) -> bool:
    if isinstance(a, tuple | list) and isinstance(b, tuple | list):
        return len(a) == len(b) and all(map(_equal, a, b))
    return plain(a == b) is True


def spelling(choice: object) -> str:
    """As in Python, and the same in any process. A function or a class is known by its name."""
    if type(choice) in (tuple, list):
        parts = ", ".join(spelling(plain(part)) for part in choice)  # type: ignore
        return f"[{parts}]" if type(choice) is list else f"({parts}{',' * (len(choice) == 1)})"  # type: ignore
    if isinstance(choice, str | bytes):
        return repr(choice)
    name = getattr(choice, "__name__", None)
    return name if isinstance(name, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(choice))


def text(choice: object) -> str:
    """For a table or a deck."""
    return str.__str__(choice) if isinstance(choice, str) else spelling(choice)


class _Absent:
    """Stands for an object of which a checkpoint has only the name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return self._name


def spelled(spelling: str) -> object:
    """The choice that is spelled so."""
    if spelling in ("inf", "-inf", "nan"):
        return float(spelling)
    try:
        return ast.literal_eval(spelling)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return _Absent(spelling)
