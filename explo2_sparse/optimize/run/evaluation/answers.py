"""Finds the outputs and the constraints in what a program has written."""

import math
import re
from collections.abc import Sequence

from ....errors import InputError
from ...problem.constraints import Unusable

_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)", re.I)
_NO_LETTER = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})")  # Fortran's 1.5-103
_FIGURE = re.compile(r"(?<![\w.])[-+]?\.?\d[\w.+-]*")  # also with a unit after it
_SEPARATORS = re.compile(r"[\s,;=:()\[\]]+")


class NoAnswer(Exception):
    """The text does not hold the numbers. The message says what it lacks, and quotes none of it."""


def number(word: str) -> float | None:
    if short := _NO_LETTER.fullmatch(word):
        word = "e".join(short.groups())
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else None


def _words(line: str) -> list[str]:
    return [word for word in _SEPARATORS.split(line) if word]


def _wording(text: str) -> list[str]:
    """What lines of the same kind have in common."""
    return [re.sub(r"\d+", "", word) for word in _words(text) if number(word) is None]


def _wanted(outputs: int, constraints: int) -> str:
    first = "the value" if outputs == 1 else f"{outputs} outputs"
    return first + f" and {constraints} constraints" * (constraints > 0)


class Patterns:
    """Their groups, in order, are the outputs and the constraints. Or the first has one group, and
    matches once for each of several outputs."""

    def __init__(self, patterns: Sequence[str], outputs: int, constraints: int = 0) -> None:
        try:
            self._patterns = [re.compile(pattern, re.MULTILINE) for pattern in patterns]
        except re.error as error:
            raise InputError(f"--pattern is no regular expression ({error}); mend it") from None
        groups = [max(each.groups, 1) for each in self._patterns]
        repeated = outputs > 1 and groups[0] == 1 and sum(groups) == 1 + constraints
        if sum(groups) != outputs + constraints and not repeated:
            raise InputError(
                f"--pattern has {sum(groups)} groups, for {_wanted(outputs, constraints)}; give "
                "one group for each, or set --n-constraints. (?:...) makes no group"
            )
        self._repeats = [outputs if repeated else 1] + [1] * (len(groups) - 1)
        self._has_read = False

    def __call__(self, text: str) -> list[float]:
        numbers = [
            n
            for pair in zip(self._patterns, self._repeats, strict=True)
            for n in self._find(text, *pair)
        ]
        self._has_read = True
        return numbers

    def _find(self, text: str, pattern: re.Pattern[str], repeats: int) -> list[float]:
        """A log may repeat a line as it converges, and then the last counts."""
        if not (matches := list(pattern.finditer(text))):
            raise NoAnswer("has no match for --pattern")
        if 1 < repeats != len(matches):
            raise NoAnswer(f"has {len(matches)} matches for --pattern, and not {repeats}")
        last = matches[-1]
        wording = _wording(_lead(last))
        if repeats == 1 and any(
            _found(m) != _found(last) and _wording(_lead(m)) != wording for m in matches
        ):
            fault = "has lines of different kinds that match --pattern"
            if self._has_read:
                raise NoAnswer(fault)
            raise Unusable(f"{fault}; narrow it, for instance with ^ for the start of a line")
        numbers = [
            number(word.strip().rstrip(",;"))
            for match in matches[-repeats:]
            for word in _found(match)
        ]
        if None in numbers:
            raise NoAnswer("has something other than a number where --pattern matches")
        return [n for n in numbers if n is not None]


def _found(match: re.Match[str]) -> tuple[str, ...]:
    return match.groups("") or (match[0],)


def _lead(match: re.Match[str]) -> str:
    """Its line, up to its first group."""
    end = max(match.start(), match.start(min(match.re.groups, 1)))
    start = max(0, end - 200)
    return match.string[start:end].rpartition("\n")[2]


class LastLines:
    """They hold the numbers. If the very last has words too, no other number may come before:
    a log that ends in "iterations: 17" looks just like one that ends in "drag: 17"."""

    def __init__(self, outputs: int, constraints: int = 0) -> None:
        self._count, self._wanted = outputs + constraints, _wanted(outputs, constraints)
        self._wording: list[str] | None = None
        """Of the last lines, once they have been read beyond doubt."""

    def __call__(self, text: str) -> list[float]:
        lines = [line for line in text.splitlines() if _words(line)]
        if not lines:
            raise NoAnswer("is empty")
        numbers: list[float] = []
        taken: list[str] = []
        while lines and len(numbers) < self._count and number(_words(lines[-1])[-1]) is not None:
            taken.append(lines.pop())
            numbers += [n for n in map(number, _words(taken[-1])[::-1]) if n is not None]
        numbers.reverse()
        last = "".join(f"{line}\n" for line in taken[::-1])
        wording = _wording(last)
        if len(numbers) == self._count and self._is_clear(wording, "\n".join(lines), last):
            if self._wording is None and math.isfinite(numbers[0]):
                self._wording = wording
            return numbers
        if len(numbers) < self._count:
            found = f"{len(numbers)} numbers" if numbers else "no number"
            raise NoAnswer(
                f"must end with {self._wanted}, or match --pattern, but ends with {found}"
            )
        if self._wording is not None:
            raise NoAnswer("does not end as it did at first; say with --pattern where its value is")
        raise Unusable(
            "holds more numbers than are wanted, and could be read in two ways; say which count "
            r"with --pattern, such as 'drag = (\S+)', or end it with a line of only those"
        )

    def _is_clear(self, wording: list[str], before: str, last: str) -> bool:
        if not _wording(last.splitlines()[-1]):
            # Where they are spread over lines, one constraint too many would shift them all.
            previous = before.rpartition("\n")[2]
            return last.count("\n") == 1 or not previous or bool(_wording(previous))
        if self._wording is not None:
            return wording == self._wording
        return not _FIGURE.search(before) and len(_FIGURE.findall(last)) <= self._count
