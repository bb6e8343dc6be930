"""Figures and axes, and ways to draw a million values."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import extras, threads
from ..io.write import replacing

with extras.needed("plot"):
    from matplotlib import colors
    from matplotlib.figure import Figure

INK, GREY, NEGATIVE, POSITIVE = "#222222", "#a0a0a0", "#2166ac", "#b2182b"
DIVERGING = colors.LinearSegmentedColormap.from_list("weights", [NEGATIVE, "#d9d9d9", POSITIVE])
_FORMATS, _COLUMNS = (".png", ".pdf", ".svg"), 2000


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"cannot draw to {path}; end its name with {', '.join(_FORMATS)}")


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


def trace(ax: Any, values: np.ndarray, **style: Any) -> None:
    """A line. A long one is drawn through the extremes of each stretch, so no spike is lost."""
    values = np.where(np.isfinite(values), values, np.nan)
    x = np.arange(len(values))
    if len(values) > 2 * _COLUMNS:
        starts = np.linspace(0, len(values), _COLUMNS, endpoint=False).astype(np.intp)
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        x, values = np.repeat(starts, 2), np.column_stack(extremes).ravel()
    ax.plot(x, values, **{"linewidth": 0.6, "color": INK, **style})
    ax.margins(x=0)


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
