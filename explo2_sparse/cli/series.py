"""`explo2 series`"""

import argparse
from typing import TYPE_CHECKING, Any

from . import options as shared

if TYPE_CHECKING:
    import numpy as np

SUMMARY = "Find the extreme pairs, witnesses, motifs and discords among the windows of a series."
EXAMPLES = """\
  explo2 series taxi.csv --window 48 --plot taxi.png
  explo2 series air.csv --column T --missing -200 --smooth 3 --window 24 --out coweights.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-L", "--window", type=int, required=True, metavar="L", help="the length of a window")
    add("--smooth", type=int, default=1, metavar="N", help="first take the moving average of N")
    add("-k", "--top", type=int, default=3, metavar="K", help="events of each kind (default 3)")
    add("--no-normalize", action="store_true", help="compare windows without z-normalising")
    add("--fraction", type=float, default=1.0, help="compare only this share of the pairs")
    add("--max-time", type=float, metavar="SECONDS", help="stop comparing after this")
    add("--map", choices=["auto", "umap", "pca"], default="auto", help="for the picture's map")
    shared.add_table(parser)
    shared.add_output(parser, "each window's coweight and neighbour", "the series and its events")


def run(options: argparse.Namespace) -> dict[str, Any]:
    import numpy as np

    from .. import checks
    from ..io.read import as_series
    from ..io.write import write_columns
    from ..timeseries.coweighting import window_coweighting

    k, table = checks.integer("--top", options.top, 0), shared.load_table(options)
    series = as_series(table)
    shared.tell_notes(table)
    c = window_coweighting(
        _smoothed(series, checks.integer("--smooth", options.smooth, 1)),
        options.window,
        normalize=not options.no_normalize,
        fraction=options.fraction,
        max_time=options.max_time,
        progress=shared.on_terminal(),
    )
    v, p = c.coweights, c.profile
    texts = {name: text[: len(v)] for name, text in table.texts.items() if len(text) == len(series)}
    times = next(iter(texts.values()), None)
    if options.out and options.out.suffix.lower() == ".npy":
        write_columns(options.out, [("coweight", v)])
    elif options.out:
        columns = {
            "coweight": v,
            "singular": c.singular * 1,
            "neighbor": p.indices,
            "distance": p.distances,
        }
        write_columns(options.out, [*texts.items(), *columns.items()])
    shared.save_plot(
        options, lambda plot, figure: plot.series_overview(c, figure, k=k, method=options.map)
    )

    def event(i: int, prefix: str = "") -> dict[str, Any]:
        time = None if times is None else times[i]
        return {f"{prefix}window": int(i), f"{prefix}time": time, f"{prefix}coweight": float(v[i])}

    def distance(i: int) -> dict[str, float]:
        return {"distance": float(p.distances[i])}

    return {
        "n_windows": len(v),
        "window": c.window,
        "n_gaps": int(np.count_nonzero(~np.isfinite(series))),
        "n_singular": int(c.singular.sum()),
        "fraction": p.fraction,
        "pairs": [event(i) | event(j, "other_") for i, j in c.pairs(k)],
        "witnesses": [event(i) for i in c.witnesses()],
        "motifs": [event(i) | event(j, "other_") | distance(i) for i, j in c.motifs(k)],
        "discords": [event(i) | distance(i) for i in c.discords(k)],
    }


def _smoothed(series: "np.ndarray", length: int) -> "np.ndarray":
    """Each value is the mean of those from its place on, so a gap spreads and the end is cut."""
    import numpy as np

    if length > len(series):
        raise ValueError(f"--smooth {length} is longer than the series of {len(series):,} values")
    with np.errstate(invalid="ignore"):
        return np.convolve(series, np.ones(length), "valid") / length
