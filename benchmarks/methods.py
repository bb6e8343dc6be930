"""Which method is the fastest to reach an error in the weights, by size, dimension and scale."""

import itertools
import warnings
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

import explo2_sparse as ex

from .clouds import spacing
from .measure import OUTPUT, table, timed

SIZES, DIMENSIONS, SCALES = (500, 2000, 8000, 32_000), (2, 3, 8), (0.1, 1, 3, 10, 30)
COLOURS = {
    "dense": "#c6c6c6",
    "iterative": "#8fbbe0",
    "hierarchical": "#d3a9e0",
    "threshold": "#f5c26b",
    "factor": "#93d0a5",
}
TOLERANCE = 0.01
# Outside these sizes and scales a method is far behind, and is not run.
MOST_DENSE, LEAST_THRESHOLD = 4000, 3


def contest(n: int, dimension: int, scale: float) -> tuple[float, str, float]:
    """The least seconds, their method, and the seconds of `auto`."""
    points = np.random.default_rng(0).normal(size=(n, dimension))
    t, times = scale / spacing(points), {}

    def run(method: str) -> tuple[float, ex.Weighting]:
        solve = partial(ex.weighting, points, t, method=method, weights_rtol=TOLERANCE)
        return timed(solve, 3 if n <= 2000 else 1)

    auto, chosen = run("auto")
    times[chosen.method] = auto
    skipped = {"dense": n > MOST_DENSE, "threshold": scale < LEAST_THRESHOLD}
    skipped |= {"factor": scale < 1, "hierarchical": dimension > 4, chosen.method: True}
    for method in (method for method in COLOURS if not skipped.get(method)):
        seconds, result = run(method)
        if result.converged:
            times[result.method] = min(seconds, times.get(result.method, seconds))
    return min(times.values()), min(times, key=times.get), auto


def main() -> None:
    warnings.simplefilter("ignore", ex.AccuracyWarning)
    contest(2100, 3, 3)  # to load the kernels
    figure, losses = Figure(figsize=(10, 3.6), layout="constrained", dpi=100), []
    for ax, dimension in zip(figure.subplots(1, 3, sharey=True), DIMENSIONS, strict=True):
        for (x, n), (y, scale) in itertools.product(enumerate(SIZES), enumerate(SCALES)):
            seconds, method, auto = contest(n, dimension, scale)
            ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fc=COLOURS[method], ec="white"))
            ax.text(x, y, f"{seconds:.2g}", ha="center", va="center", fontsize=9)
            losses.append([auto / seconds, n, dimension, scale, method])
        ax.set(xlim=(-0.5, len(SIZES) - 0.5), ylim=(-0.5, len(SCALES) - 0.5))
        ax.set_title(f"D = {dimension}", fontsize=10)
        ax.set_xticks(range(len(SIZES)), [f"{n:,}" for n in SIZES])
        ax.set_yticks(range(len(SCALES)), map(str, SCALES))
    figure.supxlabel("points (each cell gives the winner's seconds to weights within 1%)", size=10)
    figure.supylabel("scale", fontsize=10)
    keys = [Patch(color=colour, label=method) for method, colour in COLOURS.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=5, frameon=False)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "methods.png")
    print(f"`auto` over the winner: a median of {np.median([row[0] for row in losses]):.2f}")
    print(table(["worst", "n", "D", "scale", "winner"], sorted(losses, reverse=True)[:8]))


if __name__ == "__main__":
    main()
