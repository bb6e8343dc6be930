"""Prints a command's result, for people or as JSON."""

import json
import math
import re
import sys
from typing import Any

Report = dict[str, Any]

_SHOWN = 6
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class ObjectiveError(Exception):
    """The user's own code failed. The message holds its traceback or its error text."""


def _printable(text: str, stream: Any) -> str:
    """A user's label must not steer the terminal, nor fail in its encoding."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def as_flags(message: str) -> str:
    """The keywords that a refusal names, as a command spells them."""
    keywords = r"(, )?\b(top|weights_rtol|magnitude_rtol|work_limit)=(\d?)"
    return re.sub(
        keywords,
        lambda m: f"{' ' * bool(m[1])}--{m[2].replace('_', '-')}{' ' * bool(m[3])}{m[3]}",
        message,
    )


def say(message: str) -> None:
    print(_printable(f"explo2: {message}", sys.stderr), file=sys.stderr)


def print_report(report: dict[str, Any], *, as_json: bool) -> None:
    """For people, a list of dicts is shown as a table."""
    if as_json:
        print(json.dumps(_strict(report), allow_nan=False), flush=True)
        return
    width, lines, after_table = max(map(len, report)), [], False
    for key, value in report.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines += ["", f"{key}:", *_table(value)]
            after_table = True
        elif value is not None and value != [] and value != {}:
            lines += [""] * after_table + [f"{key:{width}}  {_readable(value)}"]
            after_table = False
    print(_printable("\n".join(lines).lstrip("\n"), sys.stdout), flush=True)


def _table(rows: list[dict[str, Any]]) -> list[str]:
    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    cells = [keys, *([_readable(row[key], digits=6) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.rjust, row, widths)) for row in cells]


def _strict(value: Any) -> Any:
    """JSON has no NaN or ∞, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _readable(value: Any, digits: int = 9) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_readable(item, 4)}" for key, item in value.items())
    if isinstance(value, list):
        more = f" ... ({len(value):,} in all; see --out or --json)" * (len(value) > _SHOWN)
        return " ".join(map(_readable, value[:_SHOWN])) + more
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1e-3 else f"{value:.{digits}g}"
    return "-" if value is None else str(value)
