"""Pictures of what was found in a series: anomalies, motifs, discords, peaks and matches."""

import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.spaces.samples import Samples
from ..geometry.spaces.terms import channels_of
from ..timeseries.anomalies.anomalies import Anomalies
from ..timeseries.profile.match import Matches
from ..timeseries.profile.matrix_profile import MatrixProfile
from ..timeseries.weights import WindowWeighting
from ..typing import Array
from .canvas import GREY, NEGATIVE, POSITIVE, Sheet, as_text, axes, channels, sized, stacked, trace

_MOTIF, _DISCORD, _PEAK, _SECOND = NEGATIVE, POSITIVE, "#1b7837", "#74add1"
_MOST_SHAPES, _MOST_CLOSE_UPS, _MOST_SHADED = 8, 5, 2000
_CLOCK = re.compile(r"[T ](\d\d:\d\d(?::(?!00)\d\d)?)(?::00)?(?:\.0+(?!\d))?")


def anomalies(
    found: Anomalies, figure: Sheet | None = None, *, times: Sequence[object] | Array | None = None
) -> Sheet:
    """The series and its scores with the findings marked, and the first five from close up.
    `times` is as in `findings`."""
    of, near = found._of, range(min(len(found), _MOST_CLOSE_UPS))
    figure, label = sized(figure, 12, 7 if near else 4.5), _labeller(times, of)
    grid = figure.add_gridspec(2 + bool(near), 1, height_ratios=[1.5, 1, 1.5][: 2 + bool(near)])
    series, curve = (axes(figure.add_subplot(grid[row])) for row in range(2))
    channels(series, of.values)
    trace(curve, found.scores)
    curve.axhline(found.threshold, color=_DISCORD, linewidth=0.8, linestyle=":")
    if np.nanmax(found.scores) > 30:
        curve.set_yscale("symlog", linthresh=10, linscale=2)
        curve.yaxis.set_major_formatter("{x:g}")
    curve.set(ylim=(0, None), ylabel="score (dotted:\nstands out)")
    series.set(ylabel="value", title="" if found.stands_out else "nothing stands out")
    _mark(
        series, None, found.scores, found.starts[:, None], found.stops - found.starts, _DISCORD, "A"
    )
    _along_time([series, curve], len(of), label)
    below = grid[-1].subgridspec(1, len(near) or 1)
    for i in near:
        ax, start, stop = axes(figure.add_subplot(below[i])), found.starts[i], found.stops[i]
        reach = max(2 * (stop - start), 100)
        first, x = max(start - reach, 0), channels_of(of.values)[found.channels[i]]
        trace(ax, x[first : stop + reach])
        ax.axvspan(start - first - 0.5, stop - first - 0.5, color=_DISCORD, alpha=0.25, linewidth=1)
        ax.set_xticks([start - first], [label(start)])
        title = textwrap.fill(f"A{i + 1}: {found.reasons[i]}", 130 // len(near))
        ax.set_title(as_text(title), color=_DISCORD, fontsize="medium")
    return figure


def findings(
    profile: MatrixProfile,
    weights: WindowWeighting | None = None,
    figure: Sheet | None = None,
    *,
    k: int = 3,
    times: Sequence[object] | Array | None = None,
) -> Sheet:
    """The series, its profile and its weights on one axis, with k motifs, discords and peaks marked
    and drawn. Flat stretches are shaded. `times` holds a date or another label for each sample;
    by default it is the series's own index of times."""
    of = profile._of
    figure, length, rows = sized(figure, 12, 8), profile.window, "spw" if weights else "sp"
    mosaic = ";".join([*(6 * row for row in rows), "mmddkk" if weights else "mmmddd"])
    heights = [1.5, *[1] * (len(rows) - 1), 2]
    panels = figure.subplot_mosaic(mosaic, height_ratios=heights)
    series, curve, *_ = map(axes, panels.values())
    motifs, discords, (distances, indices) = (
        profile.motifs(k),
        profile.discords(k),
        profile._nearest(),
    )

    label = _labeller(times, of.series)
    channels(series, of.series.values)
    trace(curve, distances)
    spans = profile.flat_stretches()
    spans = spans[np.argsort(spans[:, 0] - spans[:, 1])[:_MOST_SHADED]]
    shade = {"transform": series.get_xaxis_transform(), "color": GREY, "alpha": 0.3, "linewidth": 0}
    series.broken_barh([(start, stop - start) for start, stop in spans], (0, 1), **shade)
    series.set_ylabel("value" + " (grey: flat)" * bool(len(spans)))
    curve.set_ylabel("distance to\nnearest window" + "\n(upper bound)" * (profile.fraction < 1))
    halves = [pair[: 1 + (of.other is None)] for pair in motifs]
    for group, colour, letter in (halves, _MOTIF, "M"), (discords[:, None], _DISCORD, "D"):
        _mark(series, curve, distances, group, length, colour, letter)

    def shapes(i: int, j: int = -1) -> np.ndarray:
        others = (of.other or of.series).values
        windows = [of.series.values[i : i + length], others[j : j + length]][: 1 + (j >= 0)]
        return _shapes(windows, of.normalize)

    def draw(name: str, title: str, pairs: Sequence[Any], colours: tuple[str, ...]) -> None:
        labels = [
            f"{title[0].upper()}{n}\n{label(i)}" for n, (i, _) in enumerate(pairs[:_MOST_SHAPES], 1)
        ]
        stacked(panels[name], [shapes(*pair) for pair in pairs[:_MOST_SHAPES]], labels, colours)
        panels[name].set_title(title, color=colours[0], fontsize="medium")

    draw("m", "motifs: the closest pairs", motifs, (_MOTIF, _SECOND))
    draw("d", "discords, with their nearest", [(i, indices[i]) for i in discords], (_DISCORD, GREY))
    if weights:
        peaks = weights.peaks(k)
        trace(panels["w"], weights.weights[:: weights.stride], weights.stride)
        error = f"error {weights.weights_error:.1%}"
        if weights.top is not None:
            error = f"top {len(weights.top):,}: error {weights.top_error:.1%}"
        panels["w"].set_ylabel(f"weight\n({error})")
        _mark(series, panels["w"], weights.weights, peaks[:, None], length, _PEAK, "P")
        draw("k", "peaks, with their nearest", [(i, indices[i]) for i in peaks], (_PEAK, GREY))
    _along_time([panels[row] for row in rows], len(of.series), label)
    return figure


def matches(
    query: Array,
    series: Array,
    found: Matches,
    figure: Sheet | None = None,
    *,
    normalize: bool = True,
    times: Sequence[object] | Array | None = None,
) -> Sheet:
    """The series with the result of `match` marked, and each match drawn over the query."""
    figure, samples = sized(figure, 12, 6), Samples.of(series)
    shape, values = samples.beside(query, "query", normalize=normalize).values, samples.values
    above, below = map(axes, figure.subplots(2, height_ratios=[1, 1.5]))
    label = _labeller(times, samples)
    channels(above, values)
    _mark(above, None, values, found[0][:, None], len(shape), _MOTIF, "M")
    starts = found[0][:_MOST_SHAPES]
    groups = [_shapes([values[i : i + len(shape)], shape], normalize) for i in starts]
    stacked(below, groups, [f"M{n}\n{label(i)}" for n, i in enumerate(starts, 1)], (_MOTIF, GREY))
    below.set_title("matches, with the query", color=_MOTIF, fontsize="medium")
    _along_time([above], len(values), label)
    return figure


def _shapes(windows: list[np.ndarray], normalize: bool) -> np.ndarray:
    """One a row, with its channels end to end."""
    x = np.array([channels_of(window) for window in windows])
    if normalize:
        x = x - x[..., :1]
        x /= np.abs(x).max(axis=2, keepdims=True).clip(1e-300)
        x = (x - x.mean(axis=2, keepdims=True)) / x.std(axis=2, keepdims=True).clip(1e-300)
    return x.reshape(len(windows), -1)


def _mark(
    series: Any, curve: Any, values: np.ndarray, groups: Any, lengths: Any, colour: str, letter: str
) -> None:
    """Each kind has a line of labels of its own, and a window is never thinner than a stroke."""
    place = {"xycoords": series.get_xaxis_transform(), "textcoords": "offset points"}
    style = {"ha": "center", "va": "bottom", "fontsize": "x-small", "color": colour}
    marks = sorted((start, number) for number, starts in enumerate(groups, 1) for start in starts)
    x, room = -np.inf, 0.02 * series.dataLim.x1
    for start, number in marks:
        length = np.broadcast_to(lengths, len(groups))[number - 1]
        series.axvspan(start, start + length, color=colour, alpha=0.4, linewidth=1.2, zorder=3)
        x, offset = max(start + length / 2, x + room), (0, 1 + 9 * max("MDP".find(letter), 0))
        series.annotate(
            f"{letter}{number}", (x, 1), offset, annotation_clip=False, **place, **style
        )
        if curve:
            curve.plot(start, values[start], "o", color=colour, markersize=5, clip_on=False)


def _labeller(times: Any, samples: Samples) -> Callable[[float], str]:
    """How to name a sample: by its time, on two lines, or else by its number."""
    if times is None and samples.times is None:
        return lambda x: f"{x:,.0f}"
    size, labels = len(samples), samples.times if times is None else times
    if len(labels) < size:
        raise InputError(
            f"times has {len(labels):,} entries; give one for each of {size:,} samples"
        )
    labels = labels.array if hasattr(labels, "array") else labels  # pandas's, by position
    if times is not None and samples.order is not None:  # they follow their rows
        labels = np.asarray(labels)
        labels = np.sort(labels) if labels.dtype.kind in "mM" else labels[samples.order]

    def label(x: float) -> str:
        text = str(labels[int(x)]) if 0 <= x < size else ""
        return as_text(_CLOCK.sub(r"\n\1", text, 1)[:32])

    return label


def _along_time(panels: list[Any], size: int, label: Callable[[float], str]) -> None:
    """The axis counts samples, so that dates in any form, and with any gaps, can label it."""
    for ax in panels[1:]:
        ax.sharex(panels[0])
    for ax in panels[:-1]:
        ax.tick_params(labelbottom=False)
    panels[-1].set_xlim(0, size)
    panels[-1].xaxis.set_major_formatter(lambda x, _: label(x))
