"""`explo2 series`"""

import argparse
from pathlib import Path

from . import options as shared
from .report import Report

SUMMARY = "Find the anomalies of a series; or with --window its motifs, discords and weights."
EXAMPLES = """\
  explo2 series taxi.csv --plot taxi.png
  explo2 series today.csv --normal yesterday.csv -k 10 --out scores.csv
  explo2 series taxi.csv --window 48
  explo2 series ecg.npy --window 256 --method approximate
  explo2 series air.csv --columns T,RH --missing -200 --smooth 3 --window 24 --out windows.csv
  explo2 series monday.csv tuesday.csv --window 60
  explo2 series today.csv --window 60 --other yesterday.csv
  explo2 series ecg.npy --match beat.txt -k 10"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-L", "--window", type=int, metavar="L", help="study the windows of this length")
    add("--smooth", type=int, default=1, metavar="N", help="first take the moving average of N")
    add("-k", "--top", type=int, default=3, metavar="K", help="events of each kind (default 3)")
    add("--no-normalize", action="store_true", help="compare windows without z-normalising")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--other", type=Path, metavar="FILE", help="seek the neighbours in this series")
    either("--match", "--query", type=Path, metavar="FILE", help="seek this shape instead")

    group = parser.add_argument_group("anomalies, which are sought if no window is given")
    either = group.add_mutually_exclusive_group().add_argument
    either("--normal", type=Path, metavar="FILE", help="a series that is known to be clean")
    rows = "the samples that are, counting from 0 in order of time"
    either("--normal-rows", type=int, nargs=2, metavar=("START", "STOP"), help=rows)
    least = "the score that stands out (default 3.8, or more if large; 0 lists K in any case)"
    group.add_argument("--threshold", type=float, metavar="S", help=least)

    add = parser.add_argument_group("the matrix profile").add_argument
    add("--method", choices=["exact", "approximate"], default="exact", help="(default exact)")
    add("--exclusion", type=int, metavar="N", help="starts this near are no neighbours (L/4)")
    add("--fraction", type=float, default=1.0, help="approximate, then compare this share of pairs")
    add("--max-time", type=float, metavar="SECONDS", help="approximate, then compare until this")

    add = (group := parser.add_argument_group("the weights")).add_argument
    add("-t", "--scale", type=float, metavar="T", help="(default: 0.3 over the windows' spacing)")
    heaviest = "find only the N greatest, or with 0 all (default: 1,000 past 25,000 windows)"
    add("--top-weights", type=int, metavar="N", help=heaviest)
    add(
        "--weights-rtol",
        type=float,
        metavar="E",
        help="their error (default 0.01; 0.05 for the top)",
    )
    add("--stride", type=int, metavar="N", help="weigh only every Nth window")
    shared.add_work_limit(group)
    shared.add_device(group, None)
    add("--no-weights", action="store_true", help="leave them out, which is quicker")
    add("--map", choices=["auto", "umap", "pca"], help="also draw the coweights, with such a map")
    shared.add_times(add := shared.add_table(parser))
    add("more", type=Path, nargs="*", metavar="file", help="further series, searched as one set")
    shared.add_output(parser, "each sample's or window's figures", "the series and its events")


def run(options: argparse.Namespace) -> Report:
    from .series_reports import report

    return report(options)
