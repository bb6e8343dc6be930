"""Prints a command's result, for people or as JSON."""

import json
import math
from typing import Any

_SHOWN = 6


def print_report(report: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_strict(report), allow_nan=False))
        return
    width = max(map(len, report))
    for key, value in report.items():
        if value is not None:
            print(f"{key:{width}}  {_readable(value)}")


def _strict(value: Any) -> Any:
    """JSON has no NaN or ∞, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _readable(value: Any) -> str:
    if isinstance(value, list):
        more = f" ... ({len(value):,} in all; see --out or --json)" * (len(value) > _SHOWN)
        return " ".join(map(_readable, value[:_SHOWN])) + more
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1e-3 else f"{value:.9g}"
    return str(value)
