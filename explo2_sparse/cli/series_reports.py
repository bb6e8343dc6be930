"""The work of `explo2 series`: within one series, against another, or for a query."""

import argparse
import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError, TooLargeError
from ..geometry.spaces.terms import channels_of, window_counts
from ..io.table import Table
from ..io.times import read_series
from ..io.write import Column, write_columns
from ..timeseries.coweighting import window_coweighting
from ..timeseries.profile.match import match
from ..timeseries.profile.matrix_profile import MatrixProfile, matrix_profile
from ..timeseries.weights import TOP_RTOL, WindowWeighting, suitable_top, window_weighting
from . import files
from . import options as shared
from .points import like, near_zero, tell_notes
from .report import Report, say

_SLOW_EXACT, _MOST_STRETCHES = 2_000_000, 20


@dataclass(frozen=True)
class _Series:
    values: np.ndarray
    texts: dict[str, Sequence[str]]
    missing: int
    """How many samples were missing before smoothing."""
    parts: tuple[tuple[int, str], ...] = ()
    """Where each file starts, and its name, if there are several."""

    @classmethod
    def joined(cls, tables: list[Table], options: argparse.Namespace) -> "_Series":
        """With a gap between two files, so that no window spans both."""
        single = all(1 in table.values.shape for table in tables)
        each = [cls.of(table if single else like(tables[0], table), options) for table in tables]
        if len(each) == 1:
            return each[0]
        gap = np.full((1, *each[0].values.shape[1:]), np.nan)
        values = np.concatenate([x for one in each for x in (gap, one.values)][1:])
        sizes, texts = [len(one.values) for one in each], dict[str, Sequence[str]]()
        if all(one.times is not None for one in each):
            times = (list(one.times or ())[:n] for one, n in zip(each, sizes, strict=True))
            texts[next(iter(each[0].texts))] = [time for own in times for time in ("", *own)][1:]
        starts = accumulate((size + 1 for size in sizes), initial=0)
        parts = tuple(zip(starts, (table.name for table in tables), strict=False))
        return cls(values, texts, sum(one.missing for one in each), parts)

    @classmethod
    def of(cls, table: Table, options: argparse.Namespace) -> "_Series":
        values = _samples(table, options)
        tell_notes(table)
        texts = {name: text for name, text in table.texts.items() if len(text) == len(values)}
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

    def require_a_window(self, window: int) -> None:
        if window <= len(self.values) and not self.whole(window).any():
            raise InputError(
                f"every window of {window:,} values holds a gap, so nothing can be found; fill the "
                "gaps or use a shorter window, or pass --no-gaps if they are missing times"
            )

    def at(self, start: int, prefix: str = "") -> Report:
        time = None if self.times is None else self.times[start]
        if not self.parts:
            return {f"{prefix}window": int(start), f"{prefix}time": time}
        first, name = self.parts[bisect.bisect(self.parts, start, key=lambda part: part[0]) - 1]
        return {f"{prefix}file": name, f"{prefix}window": int(start - first), f"{prefix}time": time}

    def places(self, starts: Sequence[int]) -> list[Column]:
        """The columns that say where these windows are, beside their numbers."""
        columns: list[Column] = [
            (name, [text[i] for i in starts]) for name, text in self.texts.items()
        ]
        if self.parts:
            firsts, names = zip(*self.parts, strict=True)
            which = np.searchsorted(firsts, starts, side="right") - 1
            offsets = np.asarray(starts, int) - np.array(firsts)[which]
            columns += [("file", [names[i] for i in which]), ("offset", offsets)]
        return columns

    def save(self, path: Path | None, columns: dict[str, np.ndarray]) -> None:
        """A .npy file gets the first column alone."""
        if path and path.suffix.lower() == ".npy":
            write_columns(path, [next(iter(columns.items()))])
        elif path:
            count = len(next(iter(columns.values())))
            write_columns(path, [*self.places(range(count)), *columns.items()])


def report(options: argparse.Namespace) -> Report:
    checks.integer("--top", options.top, 0)
    if options.window is None and not options.match:
        raise InputError("give the length of a window with --window, or a shape with --match")
    series = _Series.joined(files.load_tables(options, read_series), options)
    if options.match:
        return _matches(series, _second(options.match, options), options)
    other = _second(options.other, options) if options.other else None
    for each in filter(None, (series, other)):
        each.require_a_window(checks.integer("--window", options.window, 1))
    weights = None if other else _weights(series, options)  # first, since it may be refused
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
    if other is None:
        return _within(series, profile, weights, options)
    series.save(options.out, {"distance": profile.distances, "neighbor": profile.indices})
    files.save_plot(
        options, lambda plot, f: plot.findings(profile, None, f, k=options.top, times=series.times)
    )
    return _summary(series, profile) | _events(series.at, other.at, series, profile, options.top)


def _second(path: Path, options: argparse.Namespace) -> _Series:
    """It is read like the first. A file with one column of numbers needs no such columns."""
    wishes, as_they_stand = shared.wishes_of(options), "none" if options.time == "none" else None
    try:
        table = read_series(path, wishes)
    except ValueError:
        table = read_series(path, replace(wishes, columns=(), label=None, time=as_they_stand))
        if table.values.shape[1] > 1:
            raise
    table.notes[:] = [f"{table.name}: {note}" for note in table.notes]
    return _Series.of(table, options)


def _matches(series: _Series, query: _Series, options: argparse.Namespace) -> Report:
    if options.window not in (None, len(query.values)):
        raise InputError(f"the query has {len(query.values):,} values; leave out --window")
    series.require_a_window(len(query.values))
    normalize = not options.no_normalize
    found = match(query.values, series.values, options.top, normalize=normalize)
    if options.out:
        texts = series.places(found.starts.tolist())
        write_columns(
            options.out, [*texts, ("window", found.starts), ("distance", found.distances)]
        )
    given, style = (query.values, series.values, found), {"times": series.times}
    files.save_plot(options, lambda plot, f: plot.matches(*given, f, normalize=normalize, **style))
    events = [series.at(i) | {"distance": float(d)} for i, d in zip(*found, strict=True)]
    return {"window": len(query.values), "n_gaps": series.missing, "matches": events}


def _within(
    series: _Series, profile: MatrixProfile, w: WindowWeighting | None, options: argparse.Namespace
) -> Report:
    k, normalize = options.top, not options.no_normalize
    c = window_coweighting(series.values, profile.window, indices=profile, normalize=normalize)
    v = c.coweights
    columns = {"coweight": v, "singular": c.singular * 1, "neighbor": profile.indices}
    columns |= {"distance": profile.distances} | ({"weight": w.weights} if w else {})
    if w and w.top is not None:
        columns["top"] = np.bincount(w.top, minlength=len(v))
    series.save(options.out, columns)

    def draw(plot: Any, figure: Any) -> None:
        if options.map:
            figure.set_size_inches(13, 16)
            figure, below = figure.subfigures(2)
            plot.series_overview(c, below, k=k, method=options.map)
        plot.findings(profile, w, figure, k=k, times=series.times)

    def event(i: int, prefix: str = "") -> Report:
        return series.at(i, prefix) | {f"{prefix}coweight": float(v[i])}

    files.save_plot(options, draw)
    weighed = {
        name: getattr(w, name, None) for name in ("t", "weights_error", "top_error", "stride")
    }
    weighed["n_top"] = None if w is None or w.top is None else len(w.top)
    weighed["success"] = w is None or w.solution.converged
    return {
        **_summary(series, profile),
        "n_singular": int(c.singular.sum()),
        **weighed,
        **_events(event, event, series, profile, k),
        "peaks": [series.at(i) | {"weight": float(w.weights[i])} for i in w.peaks(k)] if w else [],
        "pairs": [event(i) | event(j, "other_") for i, j in c.pairs(k)],
        "witnesses": [event(i) for i in c.witnesses()],
    }


def _weights(series: _Series, options: argparse.Namespace) -> WindowWeighting | None:
    window, stride = checks.integer("--window", options.window, 1), options.stride
    count = int(series.whole(window).sum()) if window <= len(series.values) else 0
    if options.no_weights or not count:
        return None
    if (top := options.top_weights) is None:
        top = suitable_top(count, options.top) if stride is None else None
    tolerance = options.weights_rtol
    try:
        return window_weighting(
            series.values,
            window,
            options.scale,
            weights_rtol=TOP_RTOL if top and tolerance is None else tolerance,
            top=top or None,
            normalize=not options.no_normalize,
            stride=1 if stride is None else stride,
            work_limit=options.work_limit,
            progress=shared.on_terminal(),
        )
    except TooLargeError as error:
        remedies = str(error).replace("top=", "--top-weights ")
        raise TooLargeError(f"{remedies}; or --no-weights") from None


def _summary(series: _Series, profile: MatrixProfile) -> Report:
    return {
        "n_windows": len(profile.indices),
        "window": profile.window,
        "n_gaps": series.missing,
        "n_flat": len(profile.flat_stretches()),
        **{name: getattr(profile, name) for name in ("fraction", "recall", "excess")},
    }


def _events(own: Any, theirs: Any, series: _Series, profile: MatrixProfile, k: int) -> Report:
    def distance(i: int, j: int | None = None) -> Report:
        return {"distance": float(profile.distances[i]) if j is None else profile.distance(i, j)}

    def stretch(start: int, stop: int) -> Report:
        place = series.at(start)
        return {"start": (first := place.pop("window")), "stop": first + stop - start, **place}

    spans = profile.flat_stretches()
    longest = spans[np.sort(np.argsort(spans[:, 0] - spans[:, 1])[:_MOST_STRETCHES])].tolist()
    return {
        "motifs": [own(i) | theirs(j, "other_") | distance(i, j) for i, j in profile.motifs(k)],
        "discords": [own(i) | distance(i) for i in profile.discords(k)],
        "flat": [stretch(a, b) for a, b in longest],
    }


def _samples(table: Table, options: argparse.Namespace) -> np.ndarray:
    """The table's one column or one row, or else the channels that were chosen."""
    if table.rest is not None and options.no_normalize:
        raise InputError(f"{table.name} has more digits than floats hold; subtract an offset")
    if 1 in table.values.shape:
        return near_zero(table).ravel()
    if not options.column:
        raise InputError(
            f"{table.name} has several columns of numbers: {table.sheet.titles(table.used)}; "
            "choose one with --column, or a list of them as channels"
        )
    return near_zero(table)


def _gaps(series: np.ndarray) -> np.ndarray:
    return ~np.isfinite(channels_of(series)).all(axis=0)


def _smoothed(series: np.ndarray, length: int) -> np.ndarray:
    """Each value is the mean of those from its place on, so a gap spreads and the end is cut."""
    if length > len(series):
        raise InputError(f"--smooth {length} is longer than the series of {len(series):,} values")
    with np.errstate(invalid="ignore"):
        return np.apply_along_axis(np.convolve, 0, series, np.ones(length), "valid") / length
