"""COCO's suites against the peers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ..measure import OUTPUT, Targets, table
from .store import Run, Store

SIZES = {20: (500, 1), 80: (800, 32), 320: (1600, 32), 640: (1280, 32)}
"""The budget and the batch size in each dimension."""
FAMILIES = {
    "sep-CMA-ES": ["sep-cma-0.1", "sep-cma-0.05", "sep-cma-0.1-batch", "sep-cma-0.05-batch"],
    "VD-CMA": ["vd-cma-0.1", "vd-cma-0.05"],
    "BOBYQA": ["bobyqa"],
    "DYCORS": ["dycors"],
    "centre": ["centre"],
}
TIE = 1e-8


@dataclass(frozen=True)
class Plan:
    store: Store
    dimensions: list[int]
    functions: list[int]
    instances: list[int]
    prefix: str = ""
    """Before each function's name, such as "noisy-"."""
    sizes: tuple[int, int] | None = None
    """A budget and a batch size, in place of the usual ones."""

    def runs(self, method: str, dimension: int, instances: Iterable[int]) -> list[list[Run]]:
        sizes = self.sizes or SIZES[dimension]
        return [
            [Run(method, f"{self.prefix}f{f}", dimension, i, *sizes) for i in instances]
            for f in self.functions
        ]

    def gaps(self, method: str, dimension: int, instances: list[int]) -> np.ndarray:
        """For each function, the geometric mean over the instances."""
        runs = self.runs(method, dimension, instances)
        self.store.complete(run for row in runs for run in row)
        logs = np.log([[max(self.store.gaps[run], TIE) for run in row] for row in runs])
        return np.exp(logs.mean(axis=1))

    def instances_of(self, peer: str, dimension: int) -> list[int]:
        """A peer that takes half a minute a run gets one instance, and we are compared on that."""
        if peer == "dycors" and dimension > 80:
            return []
        slow = (peer, dimension) in [("dycors", 80), ("bobyqa", 320)]
        return self.instances[:1] if slow else self.instances


def ratios(plan: Plan, method: str, dimension: int) -> dict[str, np.ndarray]:
    """Our f − f_opt over each peer's."""
    plan.gaps(method, dimension, plan.instances)
    return {
        peer: plan.gaps(method, dimension, instances) / plan.gaps(peer, dimension, instances)
        for peers in FAMILIES.values()
        for peer in peers
        if (instances := plan.instances_of(peer, dimension))
    }


def wins(ratio: np.ndarray) -> int:
    return int((ratio <= 1 + 1e-9).sum())


def coco(plan: Plan, targets: Targets) -> str:
    figure = Figure(figsize=(9, 1.7 * len(plan.dimensions) + 0.7), layout="constrained", dpi=110)
    panels, rows, losses = figure.subplots(len(plan.dimensions), squeeze=False, sharex=True), [], []
    for ax, dimension in zip(panels[:, 0], plan.dimensions, strict=True):
        against, cells = ratios(plan, "auto", dimension), []
        to_best = np.max(list(against.values()), axis=0)
        for i, (name, peers) in enumerate(FAMILIES.items()):
            if peers[0] not in against:
                cells.append("not run")
                continue
            hardest = min((against[peer] for peer in peers), key=lambda r: (wins(r), -np.median(r)))
            cells.append(f"{wins(hardest)} ({np.median(hardest):.2f})")
            ax.semilogy(
                plan.functions, hardest.clip(0.02, 20), "os^D_"[i], c=f"C{i}", ms=4, label=name
            )
        rows.append([dimension, *cells, f"{np.median(to_best):.2f}"])
        lost = [
            f"f{f} ({r:.3g})" for f, r in zip(plan.functions, to_best, strict=True) if r > 1 + 1e-9
        ]
        losses.append([dimension, ", ".join(lost)])
        ax.axhline(1, color="black", linewidth=0.6)
        ax.set(ylabel=f"D = {dimension}", xticks=plan.functions, ylim=(0.015, 27))
        if len(plan.functions) == 24:
            least, median = 18, 1 if dimension == 20 else 0.8
            targets.at_least(
                f"wins or ties at D = {dimension}", min(map(wins, against.values())), least
            )
            targets.at_most(f"median ratio at D = {dimension}", float(np.median(to_best)), median)
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        frameon=False,
    )
    panels[-1, 0].set_xlabel("function (our f − f_opt over the peer's; under 1 we win; clipped)")
    figure.savefig(OUTPUT / "coco.png")
    summary = table(["D", *FAMILIES, "median to the best peer"], rows)
    return summary + "\n" + table(["D", "lost to some peer (ratio)"], losses)


def batches(plan: Plan, targets: Targets) -> str:
    """Batches of 128 against batches of 32, with each ratio clipped to between 0.1 and 10."""
    rows = []
    for dimension, most in (80, 1.5), (320, 1.2):
        large, usual = (
            plan.gaps(m, dimension, plan.instances) for m in ("auto batch_size=128", "auto")
        )
        mean = float(np.exp(np.log((large / usual).clip(0.1, 10)).mean()))
        rows.append([dimension, mean, float(np.median(large / usual))])
        targets.at_most(f"geometric mean at D = {dimension}", mean, most)
    return table(["D", "geometric mean", "median"], rows)
