"""Figures and axes, and ways to draw a million values."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .. import extras, threads
from ..errors import InputError
from ..files import replacing

with extras.needed("plot"):
    from matplotlib import colors
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure, SubFigure

Sheet: TypeAlias = Figure | SubFigure

INK, GREY, NEGATIVE, POSITIVE = "#222222", "#a0a0a0", "#2166ac", "#b2182b"
DIVERGING = colors.LinearSegmentedColormap.from_list("weights", [NEGATIVE, "#d9d9d9", POSITIVE])
RISING = colors.LinearSegmentedColormap.from_list("scores", ["#c8c8c8", POSITIVE])
_FORMATS, _COLUMNS, _CHANNELS = (".png", ".pdf", ".svg"), 2000, 6


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw to {path}; end its name with {', '.join(_FORMATS)}")


@contextmanager
def saved_figure(path: Path) -> Iterator[Any]:
    """Needs no screen."""
    yield (figure := Figure(figsize=(8, 5), dpi=130, layout="constrained"))
    with replacing(path) as draft:
        figure.savefig(draft)


def axes(ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def sized(figure: Any, width: float, height: float) -> Any:
    """The figure, or a new one. A part of a figure keeps its size."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    if isinstance(figure, Figure):
        figure.set_size_inches(width, height)
    return figure


def as_text(label: object) -> str:
    """Matplotlib would read what lies between dollar signs as a formula."""
    return str(label).replace("$", r"\$")


def trace(ax: Any, values: np.ndarray, step: int = 1, **style: Any) -> None:
    """A line. A long one is drawn through the extremes of each stretch, so no spike is lost,
    and a very long one through their means too."""
    values = np.where(np.isfinite(values), values, np.nan)
    x = step * np.arange(len(values))
    if len(values) > 2 * _COLUMNS:
        starts = np.linspace(0, len(values), _COLUMNS, endpoint=False).astype(np.intp)
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        if len(values) > 50 * _COLUMNS and "color" not in style:  # its extremes would be a block
            known = np.add.reduceat(~np.isnan(values), starts, dtype=float)
            means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(known, known, np.nan)
            ax.plot(step * starts, means, linewidth=0.6, color=INK, zorder=2.1)
            style["color"] = "#8c8c8c"
        x, values = np.repeat(step * starts, 2), np.column_stack(extremes).ravel()
    ax.plot(x, values, **{"linewidth": 0.6, "color": INK, **style})
    ax.margins(x=0)


def channels(ax: Any, series: np.ndarray) -> None:
    """A series. Several channels lie one under another, each on a scale of its own."""
    if series.ndim == 1:
        trace(ax, series)
        return
    for level, x in enumerate(series.T[:_CHANNELS]):
        trace(ax, fitted(x) - level)
    shown = np.arange(min(series.shape[1], _CHANNELS))
    ax.set_yticks(-shown, [f"{i + 1} of {series.shape[1]}" for i in shown])


def fitted(values: np.ndarray) -> np.ndarray:
    """Scaled to lie within ±0.45."""
    finite = values[np.isfinite(values)] / 2
    low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    return 0.9 * (values / 2 - (low + high) / 2) / (high - low or 1)


def stacked(ax: Any, groups: list[np.ndarray], labels: list[str], colours: tuple[str, ...]) -> None:
    """Groups of overlaid windows, the first at the top."""
    for level, shapes in enumerate(groups):
        for shape, colour in zip(fitted(shapes), colours, strict=False):
            trace(ax, shape - level, color=colour, linewidth=0.9, zorder=1 + (colour != GREY))
    ax.set_yticks(-np.arange(len(labels)), labels, fontsize="small")
    ax.set_xlabel("sample within the window")


def signed_norm(values: np.ndarray) -> Any:
    """Grey at 0, and full colour for all but the most extreme values."""
    sizes = np.abs(values[values != 0])
    reach = float(np.quantile(sizes, 0.99)) if sizes.size else 1.0
    return colors.Normalize(-reach, reach)


def principal_plane(points: np.ndarray) -> np.ndarray:
    """Coordinates along the two directions of greatest variance in a sample."""
    sample = np.asarray(points[:: max(1, len(points) // 1000)], float)
    mean = sample.mean(axis=0)
    directions = np.linalg.svd(sample - mean, full_matrices=False)[2][:2]
    plane = np.zeros((len(points), 2))
    for part in threads.slices(len(points), 2**14):
        plane[part, : len(directions)] = (points[part] - mean) @ directions.T
    return plane


def dots(ax: Any, plane: np.ndarray, values: np.ndarray, label: str) -> None:
    """Points coloured by a signed value, with the largest on top."""
    order = np.argsort(np.abs(values))
    if len(order) > 100_000:  # the smallest are thinned, since they would be covered anyway
        order = np.append(order[: -50_000 : len(order) // 50_000], order[-50_000:])
    size = min(30, max(0.6, 20_000 / max(len(order), 1)))
    style = {"s": size, "cmap": DIVERGING, "linewidths": 0, "rasterized": len(order) > 5000}
    drawn = ax.scatter(*plane[order].T, c=values[order], norm=signed_norm(values), **style)
    ax.figure.colorbar(drawn, ax=ax, label=label, extend="both")
