"""Which method is the fastest to reach a residual, by size, dimension and scale."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

import explo2_sparse as ex

from .measure import OUTPUT, table

SIZES, DIMENSIONS, SCALES = (250, 500, 1000, 2000, 4000, 16_000), (2, 8, 64), (0.1, 1, 3, 10, 30)
COLOURS = {"dense": "#c6c6c6", "iterative": "#8fbbe0", "threshold": "#f5c26b", "factor": "#93d0a5"}
TOLERANCES = 1e-6, 1e-2


def winners(rtol: float) -> dict[tuple[int, float, int], tuple[float, str]]:
    """The least seconds and their method. `dense` is left out at the largest size."""
    grid = {"dimensions": DIMENSIONS, "scales": SCALES, "rtol": rtol}
    measured = [
        *ex.profile(sizes=SIZES[:-1], methods="dense", **grid).measurements,
        *ex.profile(sizes=SIZES, methods=list(COLOURS)[1:], **grid).measurements,
    ]
    best = {}
    for m in sorted(measured, key=lambda m: -m.seconds):
        if m.residual <= rtol:
            best[m.setting.dimension, m.setting.scale, m.n] = m.seconds, m.setting.method
    return best


def main() -> None:
    figure = Figure(figsize=(10, 5.4), layout="constrained", dpi=100)
    panels, rows = figure.subplots(2, len(DIMENSIONS), sharex=True, sharey=True), []
    for row, rtol in zip(panels, TOLERANCES, strict=True):
        best = winners(rtol)
        for ax, dimension in zip(row, DIMENSIONS, strict=True):
            for (x, n), (y, scale) in itertools.product(enumerate(SIZES), enumerate(SCALES)):
                seconds, method = best[dimension, scale, n]
                ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fc=COLOURS[method], ec="white"))
                ax.text(x, y, f"{1000 * seconds:.0f}", ha="center", va="center", fontsize=8)
            ax.set(xlim=(-0.5, len(SIZES) - 0.5), ylim=(-0.5, len(SCALES) - 0.5))
            ax.set_title(f"D = {dimension}, residual {rtol:g}", fontsize=10)
            ax.set_xticks(range(len(SIZES)), map(str, SIZES))
            ax.set_yticks(range(len(SCALES)), map(str, SCALES))
        cells = [[best[d, s, n][1] for d in DIMENSIONS for s in SCALES] for n in SIZES]
        rows.append([rtol, *np.equal(cells, "dense").sum(axis=1)])
    figure.supxlabel("points (each cell gives the winner's milliseconds)", fontsize=10)
    figure.supylabel("t × distance to the nearest neighbour", fontsize=10)
    keys = [Patch(color=colour, label=method) for method, colour in COLOURS.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "methods.png")
    print("Cases of 15 that `dense` wins:", table(["residual", *SIZES], rows), sep="\n")


if __name__ == "__main__":
    main()
