"""What each part of the default strategy is worth, on COCO's functions."""

from dataclasses import replace

import numpy as np

from ..measure import Targets, table
from .comparison import SIZES, Plan
from .switches import SWITCHES

SMALL_PARTS = "no-line", "no-damping", "no-warp", "either-side"
FOR_REAL_PROBLEMS = "no-wide-gain", "no-inheritance", "no-crease"


def _row(plan: Plan, variant: str, prefix: str, dimension: int, sizes: tuple[int, int]) -> list:
    plan = replace(plan, prefix=prefix, sizes=sizes)
    own, whole = (plan.gaps(method, dimension, plan.instances) for method in (variant, "auto"))
    ratio = own / whole
    setting = f"D = {dimension}, {sizes[0]:,}, batch {sizes[1]} {prefix[:-1]}".strip()
    mean = float(np.exp(np.log(ratio.clip(0.1, 10)).mean()))
    return [variant, setting, (ratio > 1.01).sum(), (ratio < 0.99).sum(), mean]


def ablation(plan: Plan, targets: Targets) -> str:
    """Each variant's f − f_opt over that of the whole algorithm."""
    clouds = ["auto drawn", "auto drawn-by-gain", "auto either-side"]
    cases = [(variant, "", d, SIZES[d]) for variant in clouds for d in (20, 80, 320)]
    parts = SWITCHES.keys() - {*FOR_REAL_PROBLEMS, *SMALL_PARTS}
    others = [f"auto {name}" for name in sorted(parts) if name.startswith("no-")]
    others += ["auto heedless", "pareto"]
    cases += [(variant, "", 80, SIZES[80]) for variant in others]
    cases += [(variant, "", 20, SIZES[20]) for variant in ("auto no-shape", "auto no-sounding")]
    cases += [("auto no-damping", "", 640, SIZES[640])]
    # The side of an axis matters most at bounds.
    cases += [("auto either-side", "cornered-", 40, (600, 16))]
    uneven = "auto no-scales", "sep-cma-0.1"
    cases += [(variant, "uneven-", d, SIZES[d]) for variant in uneven for d in (80, 320)]
    cases += [("auto batch_size=1", "", d, SIZES[d]) for d in (80, 320)]
    cases += [("sep-cma-0.1", "", d, SIZES[d]) for d in (80, 320)]
    # These parts serve noise, failures and long budgets.
    cases += [
        (variant, "noisy-", 80, SIZES[80]) for variant in ("auto no-replicate", "sep-cma-0.1")
    ]
    for kind in "flaky-", "spiky-":
        cases += [
            (variant, kind, 80, SIZES[80]) for variant in ("auto no-accidents", "sep-cma-0.1")
        ]
    cases += [("auto no-wide", "", d, SIZES[d]) for d in (320, 640)]
    cases += [("auto no-wide", "", 40, (3000, 1))]
    cases += [("auto no-restarts", "", 5, (2000, 1))]
    header = ["variant", "size and budget", "worse on", "better on", "geometric mean"]
    return table(header, (_row(plan, *case) for case in cases))


def _on_twelve(plan: Plan, name: str, dimension: int) -> str:
    own, whole = (
        np.array([plan.gaps(method, dimension, [i]) for i in range(3, 15)])
        for method in (f"auto {name}", "auto")
    )
    logs = np.log((own / whole).clip(0.1, 10)).mean(axis=1)
    return f"{np.exp(logs.mean()):.3f} ± {logs.std(ddof=1) / np.sqrt(len(logs)):.3f}"


def small_parts(plan: Plan, targets: Targets) -> str:
    """Three instances cannot tell their gains from none, so these have twelve."""
    names = *SMALL_PARTS, " ".join(SMALL_PARTS)
    rows = ([name, *(_on_twelve(plan, name, d) for d in (20, 80))] for name in names)
    return table(["variant", "D = 20", "D = 80"], rows)
