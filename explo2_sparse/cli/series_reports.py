"""The work of `explo2 series`: anomalies; windows, also against another series; or a query."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError, TooLargeError
from ..io.times import read_series
from ..io.write import write_columns
from ..timeseries.anomalies.anomalies import anomalies
from ..timeseries.coweighting import window_coweighting
from ..timeseries.profile.match import match
from ..timeseries.profile.matrix_profile import MatrixProfile, matrix_profile
from ..timeseries.weights import TOP_RTOL, WindowWeighting, suitable_top, window_weighting
from . import files
from . import options as shared
from .report import Report, say
from .series_input import Series, second_series

_SLOW_EXACT, _MOST_STRETCHES = 2_000_000, 20
_OF_ANOMALIES = "normal", "normal_rows", "threshold"
_OF_WINDOWS = dict.fromkeys(
    [
        "other",
        "exclusion",
        "max_time",
        "scale",
        "top_weights",
        "weights_rtol",
        "stride",
        "work_limit",
        "map",
    ]
) | {"no_normalize": False, "no_weights": False, "device": None}


def report(options: argparse.Namespace) -> Report:
    checks.integer("--top", options.top, 0)
    _refuse_strays(options)
    series = Series.joined(files.load_tables(options, read_series), options)
    if options.match:
        return _matches(series, second_series(options.match, options), options)
    if options.window is None:
        return _anomalies(series, options)
    other = second_series(options.other, options) if options.other else None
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


def _refuse_strays(options: argparse.Namespace) -> None:
    """An option of the other kind of search would be ignored in silence."""
    if options.window is not None or options.match:
        stray = [name for name in _OF_ANOMALIES if getattr(options, name) is not None]
        remedy = "is for the search for anomalies; leave out --window and --match"
    else:
        stray = [name for name, unset in _OF_WINDOWS.items() if getattr(options, name) is not unset]
        stray += ["method"] * (options.method != "exact") + ["fraction"] * (options.fraction != 1)
        remedy = "is for windows of one length; give that with --window"
        remedy += ", or name a clean series with --normal" * bool(options.other)
    if stray:
        raise InputError(f"--{stray[0].replace('_', '-')} {remedy}")


def _anomalies(series: Series, options: argparse.Namespace) -> Report:
    normal = second_series(options.normal, options).values if options.normal else None
    found = anomalies(
        series.values,
        options.top,
        slice(*options.normal_rows) if options.normal_rows else normal,
        threshold=options.threshold,
        progress=shared.on_terminal(),
    )
    events, numbers = [], np.zeros(len(found.scores), np.intp)
    for i, (start, stop) in enumerate(
        zip(found.starts.tolist(), found.stops.tolist(), strict=True)
    ):
        numbers[start:stop], place = i + 1, series.at(start)
        first, channel = place.pop("window"), int(found.channels[i])
        reason = found.reasons[i]
        if series.names:
            reason = reason.removesuffix(f"channel {channel}") + series.names[channel]
        place |= {"last_time": series.at(stop - 1)["time"], "score": float(found.heights[i])}
        events.append({"start": first, "stop": first + stop - start, **place, "reason": reason})
    series.save(options.out, {"score": found.scores, "finding": numbers})
    named = replace(found, reasons=[event["reason"] for event in events])
    files.save_plot(options, lambda plot, f: plot.anomalies(named, f, times=series.times))
    return {
        "n_samples": len(found.scores),
        "n_gaps": series.missing,
        "n_unjudged": found.unjudged,
        "threshold": found.threshold,
        "highest_score": float(np.nanmax(found.scores)),
        "verdict": f"{'something' if found.stands_out else 'nothing'} stands out",
        "anomalies": events,
    }


def _matches(series: Series, query: Series, options: argparse.Namespace) -> Report:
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
    series: Series, profile: MatrixProfile, w: WindowWeighting | None, options: argparse.Namespace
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


def _weights(series: Series, options: argparse.Namespace) -> WindowWeighting | None:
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
            device=options.device or "cpu",
            progress=shared.on_terminal(),
        )
    except TooLargeError as error:
        remedies = str(error).replace("top=", "--top-weights ")
        raise TooLargeError(f"{remedies}; or --no-weights") from None


def _summary(series: Series, profile: MatrixProfile) -> Report:
    return {
        "n_windows": len(profile.indices),
        "window": profile.window,
        "n_gaps": series.missing,
        "n_flat": len(profile.flat_stretches()),
        **{name: getattr(profile, name) for name in ("fraction", "recall", "excess")},
    }


def _events(own: Any, theirs: Any, series: Series, profile: MatrixProfile, k: int) -> Report:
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
