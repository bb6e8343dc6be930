"""The optimizer's own time and memory. Run each part alone on an idle machine."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import explo2_sparse as ex
from explo2_sparse.gallery import shifted_problem

from ..measure import Targets, peak_gigabytes, timed
from .peers import bobyqa
from .problems import Problem, coco


def own_seconds(problem: Problem, budget: int, **options: object) -> float:
    """Without the objective's."""
    options = {"batch_size": 32, "rng": 0, **options}
    return (
        timed(lambda: ex.minimize(problem, problem.bounds, budget, **options))[0] - problem.seconds
    )


def against_bobyqa(targets: Targets) -> None:
    ours = own_seconds(coco(15, 320, 3), 1600)
    problem = coco(15, 320, 3)
    peer = timed(lambda: bobyqa(problem, 1600, 32, 0))[0] - problem.seconds
    print(
        f"f15 at D = 320, {len(problem.gaps)} evaluations: ours {ours:.2f} s, BOBYQA {peer:.1f} s"
    )
    targets.at_most("our time over BOBYQA's", ours / peer, 0.05)


def growth(targets: Targets) -> None:
    dimensions, costs = (500, 1000, 2000), []
    for size in dimensions:
        problem = Problem(*shifted_problem("rastrigin", size))
        costs.append(own_seconds(problem, 3 * size, n_sample=2 * size) / (3 * size))
        print(f"D = {size}: {1000 * costs[-1]:.2f} ms an evaluation", flush=True)
    targets.at_most("exponent", np.polyfit(np.log(dimensions), np.log(costs), 1)[0], 2.2)


def huge(targets: Targets) -> None:
    problem = Problem(*shifted_problem("rastrigin", 5000))
    seconds = own_seconds(problem, 15_000, n_sample=10_000)
    print(f"D = 5,000: from {problem.gaps[0]:.0f} to {min(problem.gaps):.0f} in {seconds:.0f} s")
    targets.at_most("peak GB", peak_gigabytes(), 4)


def busy(targets: Targets) -> None:
    """32 workers on evaluations that sleep 0.5 to 5 s. Batch mode's result needs no sleeping."""
    function, bounds = shifted_problem("rastrigin", 320)
    rng, slept = np.random.default_rng(0), []

    def sleepy(x: np.ndarray) -> float:
        slept.append(seconds := rng.uniform(0.5, 5))
        time.sleep(seconds)
        return function(x)

    with ThreadPoolExecutor(32) as workers:
        options = {"workers": workers, "asynchronous": True, "rng": 0}
        seconds, result = timed(lambda: ex.minimize(sleepy, bounds, 1600, **options))
    batches = [
        ex.minimize(function, bounds, 1600, batch_size=32, rng=seed).fun for seed in range(3)
    ]
    waiting = np.mean(slept) / np.reshape(slept, (-1, 32)).max(axis=1).mean()
    print(f"asynchronous {result.fun:.0f}; batches {np.round(batches)}")
    print(f"with the same durations, batches would keep workers at most {waiting:.0%} busy")
    targets.at_least("share of the time that workers are busy", sum(slept) / (32 * seconds), 0.95)
    targets.at_most("result over batch mode's", result.fun / np.median(batches), 1.1)


def main() -> None:
    parts = {part.__name__: part for part in (against_bobyqa, growth, huge, busy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    part, targets = parts[parser.parse_args().part], Targets()
    ex.minimize(*shifted_problem("rastrigin", 30), 100)  # loads the kernels
    part(targets)
    targets.exit()


if __name__ == "__main__":
    main()
