"""Minimise COCO's rotated Rastrigin function in 320 variables, and compare with sep-CMA-ES.

Needs the `demo` extra. `make demo` installs it and runs this file.
"""

import time
import warnings

import cocoex
import numpy as np

import explo2_sparse as ex

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about Matplotlib, which it does not need here
    import cma

FUNCTION, DIMENSION, INSTANCE, BUDGET, BATCH = 15, 320, 3, 1600, 32

wanted = f"dimensions: {DIMENSION} function_indices: {FUNCTION}"
suite = cocoex.Suite("bbob-largescale", f"instances: {INSTANCE}", wanted)
problem, centre = suite[0], np.zeros(DIMENSION)
optimum = cocoex.BareProblem("bbob", FUNCTION, 2, INSTANCE).best_value()


def sep_cma_es(sigma: float, population: int | None) -> float:
    """The best value that it finds from the centre, with its final mean evaluated too."""
    options = {"CMA_diagonal": True, "bounds": [-5, 5], "seed": 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(centre, sigma, options | {"popsize": population})
    while search.countevals + search.popsize < BUDGET:
        points = search.ask()
        search.tell(points, [problem(x) for x in points])
    rest = search.ask()[: BUDGET - 1 - search.countevals]
    return min(search.result.fbest, *map(problem, [*rest, search.result.xfavorite]))


print(f"{problem.name}: {BUDGET:,} evaluations in batches of {BATCH}", flush=True)
start = time.perf_counter()
result = ex.minimize(
    problem, [(-5, 5)] * DIMENSION, budget=BUDGET, batch_size=BATCH, progress=True, rng=0
)
seconds = time.perf_counter() - start
peer = min(sep_cma_es(sigma, population) for sigma in (1, 0.5) for population in (None, BATCH))

print(f"\n{'':32}f - f_opt")
print(f"{'centre of the box':32}{problem(centre) - optimum:9.1f}")
print(f"{'sep-CMA-ES, best of 4 settings':32}{peer - optimum:9.1f}")
print(f"{'explo2-sparse':32}{result.fun - optimum:9.1f}   ({seconds:.1f} s)")
