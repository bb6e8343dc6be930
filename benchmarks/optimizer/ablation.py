"""What each rule of the default strategy is worth, on COCO's functions."""

from dataclasses import replace

import numpy as np

from ..measure import Targets, table
from .comparison import SIZES, Plan

CASES = [
    ("drawn", "", 80, None),
    ("either-side", "", 20, None),
    ("no-steering", "", 80, None),
    ("no-guesses", "", 20, None),
    ("no-shape", "", 20, None),
    ("no-warp", "", 20, None),
    ("no-narrowing", "", 20, None),
    ("no-polish", "", 20, None),
    ("no-scales", "uneven-", 80, None),
    ("no-replicate", "noisy-", 80, None),
    ("no-outliers", "flaky-", 80, None),
    ("no-restarts", "", 5, (1000, 1)),
    ("no-wide", "", 80, None),
]
"""Each switch, where its rule is meant to serve: the kind of function, D, and any other budget."""


def _row(
    plan: Plan, switch: str, prefix: str, dimension: int, sizes: tuple[int, int] | None
) -> list:
    plan, sizes = replace(plan, prefix=prefix, sizes=sizes), sizes or SIZES[dimension]
    own, whole = (
        np.array([plan.gaps(method, dimension, [i]) for i in plan.instances])
        for method in (f"auto {switch}", "auto")
    )
    logs = np.log((own / whole).clip(0.1, 10))
    error = logs.std(ddof=1) / np.sqrt(logs.size)
    setting = f"D = {dimension}, {sizes[0]:,} {prefix[:-1]}".strip()
    return [switch, setting, f"{np.exp(logs.mean()):.2f}", f"{logs.mean() / error:.1f}"]


def ablation(plan: Plan, targets: Targets) -> str:
    """Each variant's f − f_opt over that of the whole algorithm."""
    header = ["variant", "size and budget", "geometric mean", "standard errors"]
    return table(header, (_row(plan, *case) for case in CASES))
