"""Pictures of an optimization."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..optimize.result import Result
from ..optimize.results.front import ParetoResult
from .canvas import GREY, NEGATIVE, POSITIVE, Axes, as_text, axes


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Each value or cost of a run, the best feasible one so far, and the failures. Of several
    objectives, the hypervolume so far."""
    ax = axes(ax)
    if isinstance(result, ParetoResult):
        counts = np.unique(np.linspace(0, result.nfev, 200).astype(int))
        ax.plot(counts, [result.score_after(count) for count in counts], color=POSITIVE)
        ax.set(xlabel="evaluations", ylabel="hypervolume")
        return ax
    ys = np.where(result.failed, np.nan, result.get("costs", result.ys))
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
    ax.set(xlabel="evaluations", ylabel="cost" if "costs" in result else "value")
    ax.legend(frameon=False, loc="lower right" if result.maximize else "upper right")
    return ax


def front(
    result: ParetoResult, ax: Axes | None = None, *, labels: Sequence[str] | None = None
) -> Axes:
    """The front of `pareto_front` in its first two objectives, and the other evaluations near it.

    A third objective is shown by colour, and a fourth by size. `labels` name the objectives.
    """
    if not isinstance(result, ParetoResult):
        raise InputError("only a result of pareto_front has a front; use plot.convergence")
    count, best, ax = result.ys.shape[1], result.fun, axes(ax)
    names = [as_text(label) for label in labels or (f"objective {i + 1}" for i in range(count))]
    if len(names) != count:
        raise InputError(f"labels must be {count} names, one for each objective")
    others, broken = ~result.failed, result.violations > 0
    others[result.front] = False
    for among, colour, label in (~broken, GREY, "dominated"), (broken, NEGATIVE, "infeasible"):
        if (at := others & among).any():
            ax.scatter(*result.ys[at, :2].T, s=4, color=colour, linewidths=0, label=label)
    if len(best):
        style: dict[str, Any] = {"color": POSITIVE} if count == 2 else {"c": best[:, 2]}
        label, style["s"] = "front" if result.feasible else "least violating", 18
        if count == 4:
            style["s"] = 6 + 60 * (best[:, 3] - best[:, 3].min()) / (np.ptp(best[:, 3]) or 1)
            label += f", larger with {names[3]}"
        drawn = ax.scatter(*best[:, :2].T, linewidths=0, label=label, **style)
        if count > 2:
            ax.figure.colorbar(drawn, ax=ax, label=names[2])
        for limit, values, sign in zip(
            (ax.set_xlim, ax.set_ylim), best.T, result.maximize, strict=False
        ):
            if extent := np.ptp(values):  # early evaluations may lie far behind
                before, behind = (0.5, 0.05) if sign else (0.05, 0.5)
                limit(values.min() - before * extent, values.max() + behind * extent)
        ax.legend(loc="lower left" if all(result.maximize[:2]) else "upper right")
    ax.set(xlabel=names[0], ylabel=names[1])
    return ax
