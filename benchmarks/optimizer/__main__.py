"""The quality of the optimizer. It resumes where it stopped, and writes to benchmarks/output."""

import argparse
import os
from pathlib import Path

from ..measure import OUTPUT, Targets
from . import ablation, comparison, studies
from .comparison import SIZES, Plan
from .problems import coco_suite
from .store import Store, perform

SECTIONS = {
    section.__name__: section
    for section in (
        comparison.coco,
        comparison.batches,
        ablation.ablation,
        ablation.factorial,
        ablation.numbers,
        studies.paper,
        studies.real,
        studies.wide,
        studies.chaos,
        studies.smooth,
        studies.budgets,
        studies.unbounded,
        studies.mixint,
        studies.optuna,
    )
}


def write_coco_log(plan: Plan) -> None:
    """Runs `auto` under COCO's observer, which writes to exdata/ for `cocopp`."""
    import cocoex

    for dimension in plan.dimensions:
        name = f"result_folder: explo2-{dimension} algorithm_name: explo2-sparse"
        observer = cocoex.Observer(cocoex.default_observers()[coco_suite(dimension)], name)
        for runs in plan.runs("auto", dimension, plan.instances):
            for run in runs:
                perform(run, observer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    add("--quick", action="store_true", help="six functions at D = 20 and 80, one instance")
    add("--dimensions", type=int, nargs="+", default=list(SIZES))
    add("--instances", type=int, nargs="+", default=[3, 4, 5], help="1 and 2 are for tuning")
    add("--jobs", type=int, default=os.cpu_count())
    add("--against", type=Path, metavar="FILE", help="compare with an earlier ours-*.csv instead")
    add("--coco-log", action="store_true", help="write COCO's own log instead")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}")
    OUTPUT.mkdir(exist_ok=True)
    store, targets = Store(options.jobs), Targets()
    plan = Plan(store, options.dimensions, list(range(1, 25)), options.instances)
    if options.quick:
        plan = Plan(store, [20, 80], [1, 2, 8, 15, 17, 21], [3])
    if options.coco_log:
        return write_coco_log(plan)
    if options.against:
        print(studies.against(plan, targets, options.against))
        return targets.exit()
    for name in options.sections or (["coco"] if options.quick else SECTIONS):
        text = SECTIONS[name](plan, targets)
        (OUTPUT / f"{name}.md").write_text(text)
        print(f"\n## {name}\n\n{text}", flush=True)
    return targets.exit()


if __name__ == "__main__":
    main()
