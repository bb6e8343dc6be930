"""`explo2 status`"""

import argparse
import datetime
import math
from collections import Counter
from pathlib import Path
from typing import Any

from ..progress import duration
from . import options as shared

SUMMARY = "Show how an optimization stands, from its checkpoint, also while it runs."
EXAMPLES = """\
  explo2 status run.jsonl
  explo2 status run.jsonl --out history.csv --plot convergence.png"""

_REASONS_SHOWN, _WIDEST = 5, 160


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("checkpoint", type=Path, help="of explo2 minimize, or from Python")
    shared.add_output(parser, "all values and points", "the convergence, or the front")


def run(options: argparse.Namespace) -> dict[str, Any]:
    from ..optimize.run.loading import load_checkpoint
    from . import results

    results.check_output(options, [])
    result = load_checkpoint(options.checkpoint)
    results.save(options, result)
    report = {
        key: result[key] for key in (result.SCORE, "nfev", "budget", "running", "message", "seed")
    }
    report["failures"] = int(result.failed.sum())
    report |= _numbers(result) if options.json else _words(result)
    report |= results.best_of(result, as_json=options.json, kept=True)
    reasons = Counter(
        reason if options.json else _gist(reason) for reason in result.failures.values()
    )
    common = reasons.most_common(None if options.json else _REASONS_SHOWN)
    return report | {"reasons": [{"count": count, "reason": reason} for reason, count in common]}


def _numbers(result: Any) -> dict[str, Any]:
    left = 3600 * max(result.budget - result.nfev, 0) / result.pace
    numbers = {key: result[key] for key in ("updated", "pace", "gain", "gain_over")}
    return numbers | {"seconds_left": left}


def _words(result: Any) -> dict[str, str]:
    words = {}
    if 0 < result.updated < 1e11:
        words["updated"] = f"{datetime.datetime.fromtimestamp(result.updated):%Y-%m-%d %H:%M:%S}"
    if math.isfinite(result.pace):
        words["pace"] = f"{result.pace:,.{0 if result.pace >= 100 else 2}f} evaluations an hour"
        if left := _numbers(result)["seconds_left"]:
            words["pace"] += f", so the rest takes {duration(left)}"
    if math.isfinite(result.gain):
        words["gain"] = f"{result.gain:.3g} over the last {result.gain_over} evaluations"
    return words


def _gist(reason: str) -> str:
    """Our own line, and the last of the objective's."""
    first, *rest = (
        reason.removeprefix("ProgramError: ").removeprefix("ObjectiveError: ").split("\n")
    )
    return " ".join([first, *rest[-1:]])[:_WIDEST]
