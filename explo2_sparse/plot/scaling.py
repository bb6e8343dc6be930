"""The pictures of a profile."""

from itertools import groupby
from typing import Any

from ..profiling.measurements import Profile
from ..profiling.streaming import UpdateCost
from .canvas import Axes, axes

_DASHES, _MARKERS = ("-", "--", ":", "-."), "os^Dv<>P"


def scaling(profile: Profile, ax: Axes | None = None) -> Axes:
    """Time against size. Colour gives the method, and a hollow mark a missed tolerance."""
    ax, series = axes(ax), profile.series()
    methods = list(dict.fromkeys(setting[4:] for setting in series))
    cases = list(dict.fromkeys(setting[:4] for setting in series))

    def style(case: int) -> dict[str, Any]:
        return {"linestyle": _DASHES[case % 4], "marker": _MARKERS[case % 8], "markersize": 5}

    for setting, runs in series.items():
        colour, look = f"C{methods.index(setting[4:])}", style(cases.index(setting[:4]))
        ax.loglog([m.n for m in runs], [m.seconds for m in runs], color=colour, mfc="white", **look)
        good = [m for m in runs if profile.meets(m)]
        ax.plot(
            [m.n for m in good], [m.seconds for m in good], color=colour, **look | {"linestyle": ""}
        )
    for i, (method, preconditioner) in enumerate(methods):
        detail = "" if preconditioner in (None, "auto") else f", {preconditioner}"
        ax.plot([], [], color=f"C{i}", linewidth=3, label=method + detail)
    for i, (dimension, scale, neighbors, threads) in enumerate(cases):
        label = f"D={dimension}, scale {scale:g}, k={neighbors}, {threads} threads"
        ax.plot([], [], color="grey", label=label, **style(i))
    sizes = sorted({m.n for m in profile.measurements})
    ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
    ax.set_xticks([], minor=True)
    missed = f"residual above {profile.rtol:g}"
    if profile.weights_rtol is not None:
        missed = f"error in the weights above {profile.weights_rtol:g}"
    ax.set(xlabel="points", ylabel="seconds", title=f"hollow: {missed}")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def updates(costs: list[UpdateCost], ax: Axes | None = None) -> Axes:
    """The time of one `add` against size, beside that of a warm and a cold solve."""
    ax, kinds = axes(ax), {"one add": "add", "warm solve": "warm", "cold solve": "cold"}
    for i, ((dimension, scale, solver), group) in enumerate(groupby(costs, key=lambda c: c[:3])):
        runs = list(group)
        for dashes, kind in zip(_DASHES, kinds.values(), strict=False):
            seconds = [getattr(run, f"{kind}_seconds") for run in runs]
            ax.loglog([run.n for run in runs], seconds, f"C{i % 10}o", linestyle=dashes, ms=4)
        ax.plot(
            [], [], f"C{i % 10}", linewidth=3, label=f"{solver}, D={dimension}, scale {scale:g}"
        )
    for dashes, name in zip(_DASHES, kinds, strict=False):
        ax.plot([], [], color="grey", linestyle=dashes, label=name)
    sizes = sorted({cost.n for cost in costs})
    ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
    ax.set_xticks([], minor=True)
    ax.set(xlabel="points", ylabel="seconds")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
