"""The `explo2` command. Each subcommand imports the numerical code only when it runs."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from .. import __version__
from . import minimize, weights
from .report import print_report


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if no usable answer was found, and 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="explo2", description="Magnitude, weightings and black-box optimization."
    )
    parser.add_argument("--version", action="version", version=f"explo2-sparse {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for module in (minimize, weights):
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=module.SUMMARY,
            description=module.SUMMARY,
            epilog=f"examples:\n{module.EXAMPLES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            report = options.run(options)
    except (ValueError, TypeError, OSError) as error:
        _complain("error", error)
        return 2
    except minimize.ObjectiveError as error:
        _complain("error", error)
        return 1
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return 130
    print_report(report, as_json=options.json)
    return 0 if report.get("success", True) else 1


def _complain(kind: str, message: object) -> None:
    print(f"explo2: {kind}: {message}", file=sys.stderr)
