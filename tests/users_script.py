"""Calls each public function as a user would. It is for mypy, and is never run.

Each mistake at its end is marked as one to ignore, and an unused mark is an error.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import explo2_sparse as ex

x, series = np.zeros((9, 3)), np.zeros(99)

result: ex.Result = ex.minimize(sum, [(-1, 1)] * 3, 9, x0=[0, 0.5, 1], workers=ThreadPoolExecutor())
best: float = result.fun + ex.scipy_method(sum, x[0], bounds=x, budget=9).fun
optimizer = ex.Optimizer([[0, 1], [2.5, 3]], 9, integrality=[True, False], names=["a", "b"], rng=1)
optimizer.tell(optimizer.ask(2), [1.0, 2.0])
cost: float = ex.least_squares(np.sin, [(-1, 1)] * 3, 9, loss="huber", batch_size=3).cost
ex.plot.front(ex.pareto_front(np.sin, [(-1, 1)] * 2, 9, reference=[1, 1], maximize=[True, False]))
designs: np.ndarray = ex.distinct_minima(sum, [(-1, 1)] * 3, 9, k=2, min_distance=0.1).points
ex.Optimizer([(0, 1)], 9, goal=ex.ParetoFront(2)).tell([[0.5]], [[1.0, 2.0]])
space = {"a": ex.Real(0, 1), "b": ex.Categorical([1, "x"]), "c": ex.Integer(1, 3, when={"b": 1})}
ex.Optimizer(space, 9, x0={"a": 0.5}).tell([ex.minimize(len, space, 9).params], [1.0])
watched: ex.Result | ex.Coreset | ex.Profile = ex.load("run.jsonl")
waiting: np.ndarray = ex.Optimizer([(0, 1)], 9, checkpoint="run.jsonl").pending

found: ex.Weighting = ex.weighting(x, 1, neighbors=ex.nearest_neighbors(x, 2), rng=0)
ex.coweighting([[0, 1], [2, 0]], 1.0, "precomputed", warm_start=found)
ex.weighting(["one", "two"], 1.0, metric=lambda a, b: float(a != b))
seconds: float = ex.plan(x, top=3, magnitude_rtol=0.1).seconds
ex.Coreset([x, x], top=3).save("coreset.npz")
if isinstance(saved := ex.load("coreset.npz"), ex.Coreset):
    saved.score(x)
ex.similarity_matrix(x, 1.0)
ex.preconditioner(x, 1.0, "factor")
ex.similarity_operator(ex.Windows(series, 9), 1.0)
area: float = ex.magnitude_function([0.0, 1.0], range(5)).area() + ex.compare([x, x]).areas[0]
number: float = ex.diversity(x, 1.0) + ex.spread(x, ex.convergence_scale(x) + ex.positive_cutoff(x))
numbers: np.ndarray = ex.diversity(x, 1.0, ex.diversity_distribution(x, 1.0), q=[0, np.inf])
moved: np.ndarray = x + ex.magnitude_gradient(x, 1.0, weights=found)
ex.GrowingSet(x[ex.diverse_subset(x, 2)], 1.0, metric="cosine").add([1, 2, 3])

p = ex.matrix_profile(series, 9, other=[1.0] * 20, method="approximate")
starts, distances = ex.match([1, 2, 3], series, 2)
ex.window_coweighting(series, 9, indices=p).pairs(2)
ex.plot.findings(p, ex.window_weighting(series, 9))
ex.plot.anomalies(ex.anomalies(series, 2, normal=slice(50)))
scores: np.ndarray = ex.MagnitudeOutliers(novelty=True).fit(x).score_samples(x)
ex.representative_subset(x, 2, chosen=[0, 1])
ex.profile(x, sizes=[4, 8], methods="dense").advice()
ex.plot.profile([ex.profile(ex.Windows(series, 9), t=1, solvers={"mine": lambda x, t: x[:, 0]})])
ex.profile_updates(sizes=50, solvers=["dense"])

ex.minimize(sum, "0, 1", 9)  # type: ignore[arg-type]
ex.Optimizer("0, 1", 9)  # type: ignore[arg-type]
ex.weighting("points.csv", 1.0)  # type: ignore[arg-type]
ex.magnitude_gradient("points.csv", 1.0)  # type: ignore[arg-type]
ex.matrix_profile("series.csv", 9)  # type: ignore[arg-type]
ex.weigthing(x, 1.0)  # type: ignore[attr-defined]
