"""The work of `explo2 series`: within one series, against another, or for a query."""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..geometry.spaces.terms import channels_of, window_counts
from ..io.read import as_series, read_table
from ..io.table import Table
from ..io.times import unevenness
from ..io.write import write_columns
from ..timeseries.coweighting import window_coweighting
from ..timeseries.profile.match import match
from ..timeseries.profile.matrix_profile import MatrixProfile, matrix_profile
from ..timeseries.weights import WindowWeighting, window_weighting
from . import options as shared
from .report import Report, say

_MOST_WEIGHED, _SLOW_EXACT, _MOST_STRETCHES = 25_000, 2_000_000, 20


@dataclass(frozen=True)
class _Series:
    values: np.ndarray
    texts: dict[str, Sequence[str]]
    missing: int
    """How many samples were missing before smoothing."""

    @classmethod
    def of(cls, table: Table, options: argparse.Namespace) -> "_Series":
        values = as_series(table, channels=bool(options.column))
        shared.tell_notes(table)
        texts = {name: text for name, text in table.texts.items() if len(text) == len(values)}
        if texts and (complaint := unevenness(next(iter(texts.values())))):
            warnings.warn(complaint, stacklevel=1)
        if infinite := int(np.isinf(values).sum()):
            say(f"taking {infinite:,} infinite value{'s' * (infinite > 1)} as missing")
        missing = int(_gaps(values).sum())
        return cls(_smoothed(values, checks.integer("--smooth", options.smooth, 1)), texts, missing)

    @property
    def times(self) -> Sequence[str] | None:
        return next(iter(self.texts.values()), None)

    def whole(self, window: int) -> np.ndarray:
        """Which windows hold no gap."""
        return window_counts(_gaps(self.values), window) == 0

    def at(self, start: int, prefix: str = "") -> Report:
        time = None if self.times is None else self.times[start]
        return {f"{prefix}window": int(start), f"{prefix}time": time}

    def save(self, path: Path | None, columns: dict[str, np.ndarray]) -> None:
        """A .npy file gets the first column alone."""
        if path and path.suffix.lower() == ".npy":
            write_columns(path, [next(iter(columns.items()))])
        elif path:
            count = len(next(iter(columns.values())))
            texts = [(name, text[:count]) for name, text in self.texts.items()]
            write_columns(path, [*texts, *columns.items()])


def report(options: argparse.Namespace) -> Report:
    checks.integer("--top", options.top, 0)
    if options.window is None and not options.match:
        raise ValueError("give the length of a window with --window, or a shape with --match")
    series = _Series.of(shared.load_table(options), options)
    if options.match:
        return _matches(series, _second(options.match, options), options)
    other = _second(options.other, options) if options.other else None
    exact = options.method == "exact" and options.fraction == 1 and options.max_time is None
    if exact and len(series.values) > _SLOW_EXACT:
        say("the exact profile of so long a series is slow; --method approximate takes seconds")
    profile = matrix_profile(
        series.values,
        options.window,
        other=other.values if other else None,
        method=options.method,
        exclusion=options.exclusion,
        normalize=not options.no_normalize,
        fraction=options.fraction,
        max_time=options.max_time,
        progress=shared.on_terminal(),
    )
    profile.discords(options.top)  # confirming them may lower some distances
    for each in filter(None, (series, other)):
        if not each.whole(profile.window).any():
            warnings.warn(
                f"every window of {profile.window:,} values holds a gap, so nothing can be found; "
                "fill the gaps, or use a shorter --window",
                stacklevel=1,
            )
    if other is None:
        return _within(series, profile, options)
    series.save(options.out, {"distance": profile.distances, "neighbor": profile.indices})
    shared.save_plot(
        options, lambda plot, f: plot.findings(profile, None, f, k=options.top, times=series.times)
    )
    return _summary(series, profile) | _events(series.at, other.at, series, profile, options.top)


def _second(path: Path, options: argparse.Namespace) -> _Series:
    """It is read like the first. A file with one column of numbers needs no such columns."""
    wishes = shared.wishes_of(options)
    try:
        table = read_table(path, wishes)
    except ValueError:
        table = read_table(path, replace(wishes, columns=(), label=None))
        if table.values.shape[1] > 1:
            raise
    table.notes[:] = [f"{table.name}: {note}" for note in table.notes]
    return _Series.of(table, options)


def _matches(series: _Series, query: _Series, options: argparse.Namespace) -> Report:
    if options.window not in (None, len(query.values)):
        raise ValueError(f"the query has {len(query.values):,} values; leave out --window")
    normalize = not options.no_normalize
    found = match(query.values, series.values, options.top, normalize=normalize)
    if options.out:
        texts = [(name, [text[i] for i in found.starts]) for name, text in series.texts.items()]
        write_columns(
            options.out, [*texts, ("window", found.starts), ("distance", found.distances)]
        )
    given, style = (query.values, series.values, found), {"times": series.times}
    shared.save_plot(options, lambda plot, f: plot.matches(*given, f, normalize=normalize, **style))
    events = [series.at(i) | {"distance": float(d)} for i, d in zip(*found, strict=True)]
    return {"window": len(query.values), "n_gaps": series.missing, "matches": events}


def _within(series: _Series, profile: MatrixProfile, options: argparse.Namespace) -> Report:
    k, normalize = options.top, not options.no_normalize
    c = window_coweighting(series.values, profile.window, indices=profile, normalize=normalize)
    w, v = _weights(series, profile.window, options), c.coweights
    columns = {"coweight": v, "singular": c.singular * 1, "neighbor": profile.indices}
    columns |= {"distance": profile.distances} | ({"weight": w.weights} if w else {})
    series.save(options.out, columns)

    def draw(plot: Any, figure: Any) -> None:
        if options.map:
            figure.set_size_inches(13, 16)
            figure, below = figure.subfigures(2)
            plot.series_overview(c, below, k=k, method=options.map)
        plot.findings(profile, w, figure, k=k, times=series.times)

    def event(i: int, prefix: str = "") -> Report:
        return series.at(i, prefix) | {f"{prefix}coweight": float(v[i])}

    shared.save_plot(options, draw)
    weighed = {name: getattr(w, name, None) for name in ("t", "weights_error", "stride")}
    return {
        **_summary(series, profile),
        "n_singular": int(c.singular.sum()),
        **weighed,
        **_events(event, event, series, profile, k),
        "peaks": [series.at(i) | {"weight": float(w.weights[i])} for i in w.peaks(k)] if w else [],
        "pairs": [event(i) | event(j, "other_") for i, j in c.pairs(k)],
        "witnesses": [event(i) for i in c.witnesses()],
    }


def _weights(series: _Series, window: int, options: argparse.Namespace) -> WindowWeighting | None:
    whole = series.whole(window)
    if options.no_weights or not whole.any():
        return None
    if (stride := options.stride) is None:
        stride = -(-int(whole.sum()) // _MOST_WEIGHED)
        if stride > window or not whole[::stride].any():
            say(f"the series is too long to weigh by default; try --stride {-(-window // 2)}")
            return None
        if stride > 1:
            say(f"weighing one window in {stride}; --stride 1 weighs all, in quadratic time")
    return window_weighting(
        series.values,
        window,
        options.scale,
        weights_rtol=options.weights_rtol,
        normalize=not options.no_normalize,
        stride=stride,
        progress=shared.on_terminal(),
    )


def _summary(series: _Series, profile: MatrixProfile) -> Report:
    return {
        "n_windows": len(profile.indices),
        "window": profile.window,
        "n_gaps": series.missing,
        "n_flat": len(profile.flat_stretches()),
        **{name: getattr(profile, name) for name in ("fraction", "recall", "excess")},
    }


def _events(own: Any, theirs: Any, series: _Series, profile: MatrixProfile, k: int) -> Report:
    def distance(i: int) -> Report:
        return {"distance": float(profile.distances[i])}

    spans = profile.flat_stretches()
    longest = spans[np.sort(np.argsort(spans[:, 0] - spans[:, 1])[:_MOST_STRETCHES])].tolist()
    return {
        "motifs": [own(i) | theirs(j, "other_") | distance(i) for i, j in profile.motifs(k)],
        "discords": [own(i) | distance(i) for i in profile.discords(k)],
        "flat": [{"start": a, "stop": b, "time": series.at(a)["time"]} for a, b in longest],
    }


def _gaps(series: np.ndarray) -> np.ndarray:
    return ~np.isfinite(channels_of(series)).all(axis=0)


def _smoothed(series: np.ndarray, length: int) -> np.ndarray:
    """Each value is the mean of those from its place on, so a gap spreads and the end is cut."""
    if length > len(series):
        raise ValueError(f"--smooth {length} is longer than the series of {len(series):,} values")
    with np.errstate(invalid="ignore"):
        return np.apply_along_axis(np.convolve, 0, series, np.ones(length), "valid") / length
