"""The `explo2` command. Each subcommand imports the numerical code only when it runs."""

import argparse
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence

from .. import __version__
from ..errors import InputError, InputTypeError, SingularMatrixError, TooLargeError
from . import diversity, magnitude, minimize, outliers, profile, select, series, status, weights
from .report import ObjectiveError, as_flags, print_report, say

COMMANDS = minimize, status, weights, magnitude, diversity, select, outliers, series, profile


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="explo2",
        description="Magnitude, weightings and black-box optimization.",
        epilog="examples:\n"
        + "\n".join(module.EXAMPLES.splitlines()[0] for module in COMMANDS)
        + "\n\nexit status: 0 for success, 1 if no usable answer was found, 2 for bad input,\n"
        "70 for a fault of ours",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"explo2-sparse {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=module.SUMMARY,
            description=module.SUMMARY,
            epilog=f"examples:\n{module.EXAMPLES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        # argparse would take the -1e-3 in "--bounds -1e-3 1" for an option.
        command._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            report = options.run(options)
        print_report(report, as_json=options.json)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
        return 2
    except ObjectiveError as error:
        say(f"error: {error}")
        return 1
    except Exception as error:
        return _explain(error)
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    return 0 if report.get("success", True) else 1


def _explain(error: Exception) -> int:
    if isinstance(error, InputError | InputTypeError | ImportError):
        ours = isinstance(error, TooLargeError | SingularMatrixError)
        message = str(error).replace("metric=", "--metric ")
        say(f"error: {as_flags(message) if ours else message}")
        return 2
    if isinstance(error, MemoryError):
        detail = f" ({error})" if str(error) else ""
        say(f"error: memory ran out{detail}; use fewer rows, or a .npy file, which is not loaded")
        return 1
    frames = "".join(traceback.format_exception(error))
    say(f"internal error, which is no fault of the input; please report it:\n{frames}")
    return 70
