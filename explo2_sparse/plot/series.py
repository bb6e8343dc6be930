"""Pictures of a `WindowCoweighting`."""

import importlib.util
import warnings

import numpy as np

from .. import checks, extras
from ..timeseries.coweighting import WindowCoweighting
from .canvas import (
    INK,
    NEGATIVE,
    POSITIVE,
    Axes,
    Sheet,
    axes,
    channels,
    dots,
    principal_plane,
    sized,
    stacked,
    trace,
)


def series(result: WindowCoweighting, ax: Axes | None = None, *, k: int = 3) -> Axes:
    """The series, with the k pairs shaded and numbered, and a triangle at each witness."""
    ax, length, top = axes(ax), result.window, {"ha": "center", "va": "bottom", "fontsize": "small"}
    channels(ax, result.series)
    for number, pair in enumerate(result.pairs(k), 1):
        for start, colour in zip(pair, (NEGATIVE, POSITIVE), strict=True):
            ax.axvspan(start, start + length, color=colour, alpha=0.35, zorder=3)
            ax.text(
                start + length / 2,
                1,
                number,
                color=colour,
                transform=ax.get_xaxis_transform(),
                **top,
            )
    middles = result.witnesses() + length / 2
    marks = {"transform": ax.get_xaxis_transform(), "clip_on": False, "zorder": 4}
    ax.plot(middles, np.zeros(len(middles)), "^", color="#1b7837", **marks)
    ax.set(xlabel="sample (shaded: pairs; triangles: witnesses)", ylabel="value")
    return ax


def coweights(result: WindowCoweighting, ax: Axes | None = None) -> Axes:
    """Each window's coweight, at its start."""
    ax = axes(ax)
    trace(ax, result.coweights.clip(0), color=POSITIVE)
    trace(ax, result.coweights.clip(None, 0), color=NEGATIVE)
    ax.set(xlabel="start of the window", ylabel="coweight", xlim=(0, len(result.series)))
    return ax


def pairs(result: WindowCoweighting, ax: Axes | None = None, *, k: int = 3) -> Axes:
    """The two windows of each pair, overlaid: blue for the negative and red for the positive."""
    ax, found, v = axes(ax), result.pairs(k), result.coweights
    labels = [f"{i} ({v[i]:+g})\n{j} ({v[j]:+g})" for i, j in found]
    stacked(ax, [result.shapes(pair) for pair in found], labels, (NEGATIVE, POSITIVE))
    ax.set_title("pairs that cancel")
    return ax


def witnesses(result: WindowCoweighting, ax: Axes | None = None, *, most: int = 12) -> Axes:
    """The first witnesses, each by its start."""
    ax, found = axes(ax), result.witnesses()
    stacked(ax, [result.shapes(i) for i in found[:most]], list(map(str, found[:most])), (INK,))
    ax.set_title("witnesses" + f" (first {most} of {len(found)})" * (len(found) > most))
    return ax


def window_map(
    result: WindowCoweighting, ax: Axes | None = None, *, count: int = 3000, method: str = "auto"
) -> Axes:
    """A sample of windows in the plane, coloured by coweight: by "umap", by "pca", or with
    "auto" by UMAP if it is installed. A third of the sample has the largest |coweight|, a third
    is evenly spaced in time, and a third evenly in the rank of the coweight."""
    ax, usable = axes(ax), np.flatnonzero(result._space.terms.whole)
    v, third = result.coweights[usable], max(1, min(count, 2**24 // result.window) // 3)
    even = np.linspace(0, len(v) - 1, min(third, len(v))).astype(np.intp)
    chosen = np.unique(np.concatenate([np.argsort(-np.abs(v))[:third], even, np.argsort(v)[even]]))
    if checks.choice("method", method, ["auto", "umap", "pca"]) == "auto":
        method = "umap" if importlib.util.find_spec("umap") and len(chosen) > 30 else "pca"
    if len(chosen):
        shapes = result.shapes(usable[chosen])
        plane = _umap(shapes) if method == "umap" else principal_plane(shapes)
        dots(ax, plane, v[chosen], "coweight")
    ax.set(title=f"{len(chosen):,} windows, by {method.upper()}", xticks=[], yticks=[])
    return ax


def _umap(shapes: np.ndarray) -> np.ndarray:
    with extras.needed("umap"):
        from umap import UMAP
    with warnings.catch_warnings():  # either of its layouts serves us
        warnings.filterwarnings("ignore", "compatibility_layout", FutureWarning)
        return UMAP(random_state=0, n_jobs=1).fit_transform(shapes)


def series_overview(
    result: WindowCoweighting, figure: Sheet | None = None, *, k: int = 3, method: str = "auto"
) -> Sheet:
    """All five views on one figure, which is returned."""
    figure = sized(figure, 13, 8.5)
    panels = figure.subplot_mosaic("sss;ccc;pwm", height_ratios=[1, 0.8, 2])
    series(result, panels["s"], k=k)
    coweights(result, panels["c"])
    pairs(result, panels["p"], k=k)
    witnesses(result, panels["w"])
    window_map(result, panels["m"], method=method)
    return figure
