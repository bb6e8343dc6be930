"""What the plan foresees for a setting, also for more points than there are."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

from ..geometry.neighbors.lists import as_source
from ..geometry.neighbors.searches import choose, predicted_seconds
from ..geometry.spaces.space import Space
from ..linalg.thresholded import cut_similarity
from ..magnitude.layout import Layout
from ..magnitude.solve import costs
from ..magnitude.solve.plan import plan
from ..magnitude.solve.problem import Goal, Problem
from .samples import Sample
from .settings import Setting

# The work in a step on a thresholded Z, for each neighbour of each point.
_SPARSE_STEP = 60


@dataclass(frozen=True)
class Planned:
    """One solve, as `plan` sees it."""

    method: str
    operator: str
    preconditioner: str
    points: int
    """The distinct ones."""
    work: float
    """In all. It is the same on any machine."""
    bytes: float
    steps: float
    step_work: float
    cut: float
    """The similarity that thresholding takes from a typical row; 0 for other methods."""

    @property
    def kind(self) -> tuple[str, str, str]:
        return self.method, self.operator, self.preconditioner


class _Enlarged:
    """A space that claims to hold n points. What is sampled of it comes from those that it has."""

    def __init__(self, space: Space, n: int) -> None:
        self._space, self._n = space, n

    def __len__(self) -> int:
        return self._n

    def __getattr__(self, name: str) -> Any:
        return getattr(self._space, name)


class Planner:
    """For n points like the sample's. At one scale, more of them look the same from close by."""

    def __init__(self, sample: Sample, n: int, goal: Goal) -> None:
        self._sample, self._goal = sample, goal
        self._n, self._growth = n, n / len(sample.space)
        self._layouts: dict[tuple[int, str], Layout] = {}

    @cached_property
    def _seen(self) -> Layout:
        return Layout.of(self._sample.space, 1 / self._sample.spacing)

    def _layout(self, n_neighbors: int, search: str) -> Layout:
        seen, key = self._seen, (n_neighbors, search)
        if key not in self._layouts:
            n = round(self._growth * len(seen.space))
            space = seen.space if self._growth == 1 else cast(Space, _Enlarged(seen.space, n))
            source = as_source(search, seen.space)
            layout = replace(seen, space=space, n_neighbors=n_neighbors, source=source)
            # Whatever measures distances to all the points must come from the real ones.
            layout.sampled_distances, layout.spacing = seen.sampled_distances, seen.spacing
            layout.low_dimensional = seen.space.sparse or seen.low_dimensional
            layout.exact = cast(Any, SimpleNamespace(work=seen.exact.work * self._growth**2))
            if not space.sparse:  # PyNNDescent's compilation is no part of a measurement
                count = min(n_neighbors, len(seen.space) - 1)
                searches = predicted_seconds(space, count, started=True)
                search = choose(space, count, str(source))
                layout.search_seconds = searches.get(search, min(searches.values()))
            self._layouts[key] = layout
        return self._layouts[key]

    @cached_property
    def _crowding(self) -> float:
        """The factor by which the spacing shrinks from the sample's, going by its last two
        doublings. In no dimension does it shrink faster than on a line."""
        space = self._seen.space
        if self._growth <= 1 or len(space) < 8:
            return 1 / max(self._growth, 1)
        ratio = space.spacing() / space.take(slice(len(space) // 4)).spacing()
        return self._growth ** (min(max(math.log(ratio, 4), -1), 0) if 0 < ratio < 1e9 else 0)

    def _members(self, problem: Problem, coresets: Sequence[tuple[int, int]]) -> float:
        """In low dimension a coreset keeps growing as it did. Otherwise a small set needs a far
        larger share of its points than a large one."""
        n, count = coresets[-1]
        if n == self._n:
            return count
        power = 0.8 if problem.layout.low_dimensional else 0.25
        if problem.layout.low_dimensional and len(coresets) > 1:
            fewer, before = coresets[-2]
            power = min(max(math.log(count / before, n / fewer), 0.5), 1)
        return min(max(costs.members(problem), count * (self._n / n) ** power), len(problem.space))

    def __call__(
        self,
        setting: Setting,
        failed: Collection[str] = (),
        coresets: Sequence[tuple[int, int]] = (),
    ) -> Planned:
        """Without the methods that have `failed`. `coresets` are the points and members seen."""
        layout, t = self._layout(setting.n_neighbors, setting.search), setting.t
        t = (setting.scale or 0) / self._sample.spacing if t is None else t * self._crowding
        if len(self._seen.space) <= setting.n_neighbors + 1:  # they do not show what would be cut
            failed = {*failed, "threshold"}
        problem = Problem(
            layout,
            layout.working_scale(t),
            self._goal,
            setting.method,
            setting.threshold,
            work_limit=math.inf,
            preconditioner=setting.preconditioner or "auto",
            ruled_out=frozenset(failed),
        )
        chosen, n = plan(problem), len(layout.space)
        cost, steps, step_work, cut = chosen.whole, 0.0, chosen.step_work, 0.0
        if step_work:
            steps = costs.iterating(problem, chosen.operator, chosen.preconditioner).steps
        if chosen.method == "threshold":
            cut = cut_similarity(self._seen.space.sampled_rows(16), problem.t, setting.n_neighbors)
            step_work = _SPARSE_STEP * n * min(setting.n_neighbors, n)
        if chosen.method == "coreset" and coresets:
            cost = costs.Growing.of(layout).cost(self._members(problem, coresets))
        cost += costs.common(problem)
        numbers = map(float, (cost.work, cost.bytes, steps, step_work, cut))
        return Planned(chosen.method, chosen.operator, chosen.preconditioner, n, *numbers)
