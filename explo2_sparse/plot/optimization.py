"""The picture of an optimization."""

from typing import Any

import numpy as np

from .canvas import GREY, POSITIVE, axes


def convergence(result: Any, ax: Any = None) -> Any:
    """Each value of a result of `minimize`, and the best so far."""
    ax, ys = axes(ax), np.where(np.isfinite(result.ys), result.ys, np.nan)
    counts, best = np.arange(1, len(ys) + 1), np.fmin.accumulate(ys)
    shown = slice(None, None, 1 + len(ys) // 20_000)
    ax.scatter(counts[shown], ys[shown], s=5, color=GREY, linewidths=0, label="evaluation")
    ax.plot(counts, best, drawstyle="steps-post", color=POSITIVE, label="best so far")
    if (finite := ys[np.isfinite(ys)]).size:
        low, high = finite.min(), max(np.quantile(finite, 0.95), finite[0])
        if low > 0 and high > 20 * low:
            ax.set_yscale("log")
        elif finite.max() - high > 3 * (high - low) > 0:  # penalties would flatten the rest
            ax.set_ylim(low - (high - low) / 20, high + (high - low) / 4)
    ax.set(xlabel="evaluations", ylabel="value")
    ax.legend(frameon=False, loc="upper right")
    return ax
