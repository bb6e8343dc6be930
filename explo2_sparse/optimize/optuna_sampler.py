"""The optimizer as an Optuna sampler."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks, extras
from ..errors import InputError, InputTypeError
from .core import Core
from .optuna_space import Layout, at_share
from .problem.constraints import vector
from .problem.goal import MOST_OBJECTIVES, ParetoFront
from .problem.named import NamedBox

with extras.needed("optuna"):
    from optuna import Study
    from optuna.distributions import BaseDistribution, CategoricalDistribution
    from optuna.samplers import BaseSampler
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState

_CONSTRAINTS, _PROPOSAL = "constraints", "explo2:proposal"
_YOUNG = 16
"""Until new parameters have had so many trials, a search starts from the best one without them."""


class OptunaSampler(BaseSampler):
    """Samples all of a study's parameters together: numbers, choices, those that only some trials
    have, and those whose ranges depend on others. The study may have up to four objectives.

    Failed and pruned trials count as poor. A resumed study goes on from its best trial, with a
    model of all earlier ones, also in ranges that have changed. Processes may share a study.

    Parameters
    ----------
    budget
        The number of trials that the study will have in all. Past it, the plan is doubled.
    independent_sampler
        Samples a parameter that no complete trial has had. By default that is done at random.
    constraints_func
        As in Optuna's own samplers: it gives a finished trial's constraints, which are feasible at
        0 or under. Those that a trial sets itself count too, and one that it lacks is met.
    seed, **options
        As `rng`, `strategy`, `n_sample` and `solver` in `minimize`.
    """

    def __init__(
        self,
        budget: int,
        *,
        independent_sampler: BaseSampler | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        if "rng" in options:
            raise InputTypeError("the sampler takes no rng; give seed, as to Optuna's own samplers")
        Core([(0, 1)], budget, rng=seed, **options)  # checks them now, not in a trial
        self._budget, self._options = checks.integer("budget", budget, 1), options
        self._independent, self._constraints_func = independent_sampler, constraints_func
        self._rng, self._lock = np.random.default_rng(seed), threading.Lock()
        self._run: _Run | None = None
        self._drawn: dict[object, tuple[Layout, dict[str, float]] | None] = {}
        """For each trial under way, the numbers that the search has given it."""

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_run": None, "_drawn": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        self._rng = np.random.default_rng()
        if self._independent is not None:
            self._independent.reseed_rng()

    def _stream(self, trial: FrozenTrial) -> np.random.Generator:
        """Samplers with one seed still differ, since no two have the same trial."""
        return np.random.Generator(self._rng.bit_generator.jumped(max(trial.number - 1, 0)))  # type: ignore

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """None: a value may rest on its range, which only `sample_independent` is shown."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, Any]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """A trial's whole point is chosen when it asks for its first parameter. Until a trial is
        complete the parameters are unknown: the first takes the centre, and others are random."""
        name, kind = param_name, param_distribution
        with self._lock:
            if (mark := _mark(trial)) not in self._drawn:
                self._drawn[mark] = self._draw(study, trial)
            drawn = self._drawn[mark]
        if drawn is not None and name in drawn[1]:
            return drawn[0].parameters[name].value(drawn[1][name], kind)
        if drawn is not None and self._independent is not None:
            return self._independent.sample_independent(study, trial, name, kind)
        if not trial.number:
            return at_share(kind, 0 if isinstance(kind, CategoricalDistribution) else 0.5)
        return at_share(kind, self._stream(trial).random(len(trial.params) + 1)[-1])

    def _draw(self, study: Study, trial: FrozenTrial) -> tuple[Layout, dict[str, float]] | None:
        if len(study.directions) > MOST_OBJECTIVES:
            raise InputError(
                f"this sampler takes up to {MOST_OBJECTIVES} objectives; use NSGAIIISampler"
            )
        trials, run = _trials(study), self._run
        if not (complete := [each for each in trials if each.state == TrialState.COMPLETE]):
            return None
        # Another study may have had the same name.
        if run is not None and run.owner != (study.study_name, _mark(trials[0])):
            run = None
        if run is None or not run.explains(complete):
            layout, limited = Layout.of(complete), {n for t in complete for n in _constraints(t)}
            if not layout.parameters:
                return None
            if run is None or (run.layout, run.limited) != (layout, sorted(limited)):
                options = self._options | {"rng": self._stream(trial)}
                self._run = run = _Run(study, trials, layout, sorted(limited), options)
        run.catch_up(trials, self._budget)
        return run.layout, run.propose(study, trial)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._independent is not None:
            self._independent.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Any) -> None:
        self._drawn.pop(_mark(trial), None)
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            cs = vector("constraints_func's result", self._constraints_func(trial))
            stored = np.where(np.isnan(cs), np.inf, cs).tolist()  # Optuna takes no NaN
            # Optuna's own samplers store them so, and it has no public way.
            study._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, stored)
        if self._independent is not None:
            self._independent.after_trial(study, trial, state, values)


class _Run:
    """The search of a study, for as long as its trials agree with one layout."""

    def __init__(
        self,
        study: Study,
        trials: list[FrozenTrial],
        layout: Layout,
        limited: list[str],
        options: dict[str, Any],
    ) -> None:
        self.owner, self.layout, self.limited = (
            (study.study_name, _mark(trials[0])),
            layout,
            limited,
        )
        self._box, self._told = NamedBox(layout.space), set[int]()
        self._waiting: dict[int, np.ndarray] = {}
        """The points of the trials under way, by their numbers."""
        maximize = [way == StudyDirection.MAXIMIZE for way in study.directions]
        goal: dict[str, Any]
        if len(maximize) > 1:
            goal = {"goal": ParetoFront(len(maximize)), "maximize": maximize}
        else:
            goal = {"maximize": maximize[0], "x0": self._start(trials, maximize[0])}
        self.core = Core(layout.space, 1, n_constraints=len(limited), **goal | options)

    def _start(self, trials: list[FrozenTrial], maximize: bool) -> np.ndarray | None:
        earlier = [t for t in trials[: self.layout.first] if t.state == TrialState.COMPLETE]
        if not earlier or len(trials) > self.layout.first + _YOUNG:
            return None
        sign = -1 if maximize else 1
        best = min(earlier, key=lambda t: (max([0, *_constraints(t).values()]), sign * t.value))
        return self._point(best)

    def explains(self, complete: list[FrozenTrial]) -> bool:
        return all(
            self.layout.explains(trial) and {*_constraints(trial)} <= {*self.limited}
            for trial in complete
            if trial.number not in self._told
        )

    def _point(self, trial: FrozenTrial) -> np.ndarray | None:
        """None if it lies outside the space, or is not known yet."""
        numbers = self.layout.numbers(trial, trial.system_attrs.get(_PROPOSAL, {}))
        try:
            if numbers and trial.state.is_finished():
                return self._box.start(numbers)
            return self._box.checked("a trial", numbers)[0]
        except InputError:
            return None

    def catch_up(self, trials: list[FrozenTrial], budget: int) -> None:
        core = self.core
        for trial in (trial for trial in trials if trial.number not in self._told):
            x = self._point(trial) if trial.number >= self.layout.first else None
            if not trial.state.is_finished():
                if x is not None and trial.number not in self._waiting:
                    core.reserve(self._waiting.setdefault(trial.number, x))
                continue
            self._told.add(trial.number)
            asked = self._waiting.pop(trial.number, None)
            if x is not None and asked is not None:  # the user may have fixed some parameters
                core.substitute(asked, x)
            if x is not None and trial.state == TrialState.COMPLETE:
                cs = _constraints(trial)
                core.observe([x], [trial.values], [[cs.get(name, 0) for name in self.limited]])
            elif (poor := asked if x is None else x) is not None:
                core.observe([poor], [math.nan])
        while budget <= len(self._told):
            budget *= 2
        core.budget = len(core.history) + budget - len(self._told)

    def propose(self, study: Study, trial: FrozenTrial) -> dict[str, float]:
        """A proposal is published at once, and withdrawn if another process was first with it.
        It is empty if every combination has been tried."""
        parameters = self.layout.parameters
        while len(xs := self.core.propose(1)):
            numbers = dict(zip(parameters, self._box.typed(xs[0]), strict=True))
            proposal = {name: parameters[name].published(each) for name, each in numbers.items()}
            study._storage.set_trial_system_attr(trial._trial_id, _PROPOSAL, proposal)
            others = (t for t in _trials(study) if t.number != trial.number)
            if all(
                t.number in self._told or t.system_attrs.get(_PROPOSAL) != proposal for t in others
            ):
                self._waiting[trial.number] = xs[0]
                return numbers
        return {}


def _trials(study: Study) -> list[FrozenTrial]:
    """All of them. Hyperband gives a sampler a study that shows only one bracket's."""
    return Study.get_trials(study, deepcopy=False)


def _mark(trial: FrozenTrial) -> object:
    return trial._trial_id, trial.datetime_start


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Optuna 4 keeps them as a list, and later releases by name."""
    listed = enumerate(trial.system_attrs.get(_CONSTRAINTS) or ())
    return getattr(trial, "constraints", None) or {str(i): value for i, value in listed}
