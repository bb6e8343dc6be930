"""The pictures of a profile."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..magnitude.result import History, Weighting
from ..profiling.clock import PHASES
from ..profiling.measurements import Measurement
from ..profiling.predictions import Growth
from ..profiling.results import Profile
from ..profiling.streaming import UpdateCost
from .canvas import GREY, Axes, Sheet, as_text, axes, sized

Profiles: TypeAlias = Profile | Sequence[Profile] | Mapping[str, Profile]

_DASHES, _MARKERS = ("-", "--", ":", "-."), "os^Dv<>P"
_SHADES = "#a6cee3 #1f78b4 #b2df8a #33a02c #6a3d9a #cab2d6 #fdbf6f #ff7f00 #d0d0d0"
_MOST_CASES = 12


@dataclass(frozen=True)
class _Curve:
    """One setting of one profile. Its colour gives the setting, and its marker the profile."""

    profile: Profile
    rows: list[Measurement]
    growth: Growth
    name: str
    """Of the profile, if there are several."""
    label: str
    colour: str
    marker: str

    @property
    def case(self) -> str:
        return self.growth.setting.case_label


def _curves(profiles: Profiles) -> list[_Curve]:
    if isinstance(profiles, Profile):
        profiles = {"": profiles}
    elif not isinstance(profiles, Mapping):
        profiles = {f"profile {i}": one for i, one in enumerate(profiles, 1)}
    if not all(isinstance(one, Profile) for one in profiles.values()):
        raise InputError("this draws a Profile, or a list or dict of them; open files with load")
    curves, colours = [], dict[str, int]()
    settings = [setting for one in profiles.values() for setting in one.series()]
    for i, (key, one) in enumerate(profiles.items()):
        name = as_text(f"{key}: ") * (len(profiles) > 1)
        for rows, growth in zip(one.series().values(), one.growth(), strict=True):
            label = as_text(growth.setting.label(settings))
            colour = colours.setdefault(label, len(colours))
            look = f"C{colour % 10}", _MARKERS[(i + colour // 10 * len(profiles)) % 8]
            curves.append(_Curve(one, rows, growth, name, name + label, *look))
    return curves


def profile(profiles: Profiles, figure: Sheet | None = None) -> Sheet:
    """For each dimension and scale: time and memory against size, with the predictions; the error
    against steps and seconds; the phases; and the advice. Several profiles lie over each other."""
    curves = _curves(profiles)
    cases = list(dict.fromkeys(curve.case for curve in curves))
    shown = cases[:_MOST_CASES]
    figure = sized(figure, 13, 7.2 * max(len(shown), 1))
    if len(cases) != len(shown) or not cases:
        figure.suptitle(f"the first {len(shown)} of {len(cases)} cases" if cases else "no rows")
    parts = figure.subfigures(max(len(shown), 1), squeeze=False).ravel()
    for part, case in zip(parts, shown, strict=False):
        own = [curve for curve in curves if curve.case == case]
        times, sizes, words, steps, seconds, phases = map(axes, part.subplots(2, 3).ravel())
        part.suptitle(case, fontweight="bold")
        _costs(times, own, memory=False)
        _costs(sizes, own, memory=True)
        _verdicts(words, own, times)
        # Paths compare only on one system, so they are of the largest that most settings reached.
        counts = [row.n for curve in own for row in curve.rows]
        n = max(n for n in counts if 2 * counts.count(n) > len(own) or n == min(counts))
        last = [(curve, row) for curve in own for row in curve.rows if row.n == n]
        _paths(steps, last, "iteration")
        _paths(seconds, last, "seconds")
        _phases(phases, last)
    return figure


def scaling(profile: Profiles, ax: Axes | None = None) -> Axes:
    """Time against size, and its prediction. A hollow mark is a missed tolerance."""
    ax, curves = axes(ax), _curves(profile)
    if len(cases := list(dict.fromkeys(curve.case for curve in curves))) > 1:
        kinds = list(dict.fromkeys((curve.case, curve.marker) for curve in curves))
        markers = (_MARKERS[kinds.index((curve.case, curve.marker)) % 8] for curve in curves)
        curves = [
            replace(curve, label=f"{curve.label}, {curve.case}", marker=marker)
            for curve, marker in zip(curves, markers, strict=True)
        ]
    _costs(ax, curves, memory=False)
    if cases:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def history(result: Weighting, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The error in the weights against seconds, for a solve with `history=True`. The set-up is
    dotted. Draw further solves on the same `ax` to compare them."""
    if result.history is None:
        raise InputError("this result has no history; pass history=True to weighting")
    ax = axes(ax)
    _path(ax, result.history, "seconds", marker="o", label=as_text(label or result.method))
    ax.set(xlabel="seconds", ylabel="error in the weights", yscale="log")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _costs(ax: Axes, curves: list[_Curve], *, memory: bool) -> None:
    for i, curve in enumerate(curves):
        one, rows, growth = curve.profile, curve.rows, curve.growth
        x, y = [row.n for row in rows], [row.seconds for row in rows]
        ahead, ends = growth.predicted_seconds, np.array(growth.seconds_range)
        if memory:
            y = [max(row.peak_bytes, 1) / 1e6 for row in rows]
            ahead, ends = growth.predicted_bytes / 1e6, np.array(growth.bytes_range) / 1e6
        look: dict[str, Any] = {"color": curve.colour, "marker": curve.marker, "markersize": 5}
        ax.plot(x, y, label=curve.label, **look)
        missed = [(n, cost) for n, cost, row in zip(x, y, rows, strict=True) if not one.meets(row)]
        ax.plot(*np.reshape(missed, (-1, 2)).T, linestyle="", mfc="white", **look)
        at = one.predict_n * 1.2 ** ((i + 0.5) / len(curves) - 0.5)  # so that the bars stay apart
        ax.plot([x[-1], at], [y[-1], ahead], "--", color=curve.colour, linewidth=0.8)
        ax.vlines(at, *ends, color=curve.colour, linewidth=3, alpha=0.35)
        ax.plot(at, ahead, mfc=None if one.meets(growth) else "white", **look)
    if not curves:
        return
    ax.set(xscale="log", yscale="log", xlabel="points", ylabel="MB" if memory else "seconds")
    ticks, sizes = list[int](), {row.n for curve in curves for row in curve.rows}
    sizes |= {curve.profile.predict_n for curve in curves}
    for n in sorted(sizes, reverse=True):
        ticks += [n] * (not ticks or ticks[-1] / n > (max(sizes) / min(sizes)) ** 0.14)
    ax.set_xticks(ticks, [f"{n:,}" for n in ticks], fontsize="small")
    ax.set_xticks([], minor=True)
    title = "peak memory" if memory else "time; a hollow mark misses the tolerance"
    ax.set_title(title, fontsize="medium")
    room = curves[0].profile.memory_bytes / 1e6
    if memory and room < ax.get_ylim()[1]:
        ax.axhline(room, color=GREY, linewidth=0.8, zorder=0)
        ax.text(0.01, room, "available", transform=ax.get_yaxis_transform(), va="bottom")


def _verdicts(ax: Axes, curves: list[_Curve], labelled: Axes) -> None:
    ax.axis("off")
    ax.legend(*labelled.get_legend_handles_labels(), frameon=False, fontsize="small", loc=2)
    lines = [
        curve.name + as_text(curve.profile.describe(curve.growth))
        for curve in curves
        if any(best.setting == curve.growth.setting for best in curve.profile.advice())
    ]
    ax.text(0.02, 0, "\n".join(textwrap.fill(line, 52) for line in lines), fontsize="small")


def _path(
    ax: Axes, steps: History, against: str, floor: float = 1e-16, *, warm: bool = False, **look: Any
) -> None:
    if not steps:
        return
    x, y = getattr(steps, against), np.maximum(steps.weights_error, floor)
    look |= {"linestyle": "--", "linewidth": 1} if warm else {"markevery": [-1], "markersize": 5}
    (line,) = ax.plot(x, y, **look)
    if against == "seconds":
        ax.plot([0, x[0]], [y[0], y[0]], ":", color=line.get_color(), linewidth=1)


def _paths(ax: Axes, runs: list[tuple[_Curve, Measurement]], against: str) -> None:
    first = runs[0][0].profile
    # A direct solve would leave the others no room.
    ends = [row.history[-1].weights_error for _, row in runs if len(row.history) > 1]
    least = min([(first.weights_rtol or 1e-4) / 10, *(end for end in ends if end > 0)])
    floor = 10 ** np.floor(np.log10(max(least, 1e-15)) - 0.5)
    for curve, row in runs:
        _path(ax, row.history, against, floor, color=curve.colour, marker=curve.marker)
        _path(ax, row.warm_history, against, floor, color=curve.colour, warm=True)
    by_steps, ends = against == "iteration", [row.seconds for _, row in runs]
    ax.set(yscale="log", xlabel="steps" if by_steps else "seconds")
    ax.set_ylabel(f"error in the {'top' if first.top else 'weights'}, down to {floor:.0e}")
    if by_steps:
        ax.set_xscale("symlog", linthresh=4, linscale=1)
        most = max(4, *(row.iterations for _, row in runs))
        ticks = [n for n in (0, 1, 2, 3, 4, 10, 30, 100, 300, 1000) if n <= most]
        ax.set_xticks(ticks, list(map(str, ticks)), fontsize="small")
        ax.set_xlim(-0.3, 1.3 * most)
        ax.set_xticks([], minor=True)
    elif max(ends) > 8 * min(ends):
        ax.set_xscale("symlog", linthresh=10.0 ** np.round(np.log10(min(ends))))
        ax.xaxis.set_major_formatter("{x:g}")
    kinds = "dashed: warm" if by_steps else "dotted: set-up"
    ax.set_title(f"{runs[0][1].n:,} points; {kinds}", fontsize="medium")
    if first.weights_rtol:
        ax.axhline(first.weights_rtol, color=GREY, linewidth=0.8, zorder=0)


def _phases(ax: Axes, runs: list[tuple[_Curve, Measurement]]) -> None:
    places, left = -np.arange(len(runs)), np.zeros(len(runs))
    for name, shade in zip(PHASES, _SHADES.split(), strict=True):
        shares = np.array([100 * row.phases.get(name, 0) / row.seconds for _, row in runs])
        if shares.any():
            ax.barh(places, shares, left=left, color=shade, label=name)
        left += shares
    names = [f"{textwrap.fill(curve.label, 26)} ({row.seconds:.2g} s)" for curve, row in runs]
    ax.set_yticks(places, names, fontsize="small" if len(runs) < 12 else "xx-small")
    ax.set(xlabel="% of the time", xlim=(0, 100))
    ax.set_title(f"phases at {runs[0][1].n:,} points", fontsize="medium")
    ax.legend(frameon=False, fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))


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
