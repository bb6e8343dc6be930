"""The picture of an optimization."""

from typing import Any

import numpy as np

from ..optimize.result import Result
from .canvas import GREY, NEGATIVE, POSITIVE, Axes, axes


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Each value of a result of `minimize`, the best feasible one so far, and the failures."""
    ax, ys = axes(ax), np.where(np.isfinite(result.ys), result.ys, np.nan)
    broken = np.isfinite(ys) & (result.violations > 0)
    better, counts = np.fmax if result.maximize else np.fmin, np.arange(1, len(ys) + 1)
    best = better.accumulate(np.where(broken, np.nan, ys))
    shown = (counts - 1) % (1 + len(ys) // 20_000) == 0
    for among, colour, label in (~broken, GREY, "evaluation"), (broken, NEGATIVE, "infeasible"):
        if (at := shown & among).any():
            ax.scatter(counts[at], ys[at], s=5, color=colour, linewidths=0, label=label)
    if (failed := shown & np.isnan(ys)).any():
        marks: dict[str, Any] = {
            "marker": "|",
            "color": NEGATIVE,
            "transform": ax.get_xaxis_transform(),
        }
        ax.plot(counts[failed], np.full(failed.sum(), 0.02), linestyle="", label="failed", **marks)
    ax.plot(counts, best, drawstyle="steps-post", color=POSITIVE, label="best so far")
    if (finite := ys[np.isfinite(ys)]).size:
        sign = -1 if result.maximize else 1
        finite = sign * finite
        low, high = finite.min(), max(np.quantile(finite, 0.95), finite[0])
        if low > 0 and high > 20 * low and not result.maximize:
            ax.set_yscale("log")
        elif finite.max() - high > 3 * (high - low) > 0:  # penalties would flatten the rest
            ax.set_ylim(
                *sorted([sign * (low - (high - low) / 20), sign * (high + (high - low) / 4)])
            )
    ax.set(xlabel="evaluations", ylabel="value")
    ax.legend(frameon=False, loc="lower right" if result.maximize else "upper right")
    return ax
