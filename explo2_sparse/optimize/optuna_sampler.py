"""The optimizer as an Optuna sampler."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import checks, extras
from ..errors import InputError, InputTypeError
from .core import Core
from .problem.constraints import vector

with extras.needed("optuna"):
    from optuna import Study
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
    from optuna.samplers import BaseSampler, TPESampler
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState

Numeric: TypeAlias = FloatDistribution | IntDistribution
_CONSTRAINTS, _PROPOSAL = "constraints", "explo2:proposal"
# A parameter is searched if so many recent trials all have it, with at most so many ranges.
_RECENT, _RANGES = 16, 3


class OptunaSampler(BaseSampler):
    """Samples a study's float and integer parameters together, log-scaled and stepped ones too.

    Failed and pruned trials count as poor. A resumed study goes on from its best trial, with a
    model of all earlier ones, also in ranges that have changed. Processes may share a study.

    Parameters
    ----------
    budget
        The number of trials that the study will have in all. Past it, the plan is doubled.
    independent_sampler
        Samples categorical parameters, and those that not every trial has. TPE by default.
    constraints_func
        As in Optuna's own samplers: it gives a finished trial's constraints, which are feasible at
        0 or under. Those that a trial sets itself count too.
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
        self._independent = independent_sampler or TPESampler(seed=seed)
        self._rng, self._lock = np.random.default_rng(seed), threading.Lock()
        self._owner: tuple[object, dict[str, Any]] | None = None
        self._optimizer: Core | None = None
        self._told: set[int] = set()
        self._constraints_func, self._limited = constraints_func, list[str]()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_owner": None, "_optimizer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        self._rng = np.random.default_rng()
        self._independent.reseed_rng()

    def _stream(self, trial: FrozenTrial) -> np.random.Generator:
        """Samplers with one seed still differ, since no two have the same trial."""
        return np.random.Generator(self._rng.bit_generator.jumped(max(trial.number - 1, 0)))  # type: ignore

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        if len(study.directions) > 1:
            raise InputError("this sampler takes one objective; use NSGAIISampler for several")
        recent = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])[-_RECENT:]
        space = {
            name: kind
            for name, kind in sorted(recent[-1].distributions.items() if recent else ())
            if isinstance(kind, Numeric) and not kind.single() and _is_steady(name, recent)
        }
        if self._owner is not None and self._owner[0] == _identity(study):
            space = {name: kind for name, kind in space.items() if name in self._owner[1]}
        return space

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, Any]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            done = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            names = sorted({name for t in done[:1] + done[-_RECENT:] for name in _constraints(t)})
            owner = _identity(study), search_space
            if self._optimizer is None or self._owner != owner or {*names} - {*self._limited}:
                self._limited, self._owner, self._told = names, owner, set()
                self._optimizer = self._begin(search_space, trial)
            return self._propose(self._optimizer, study, trial, search_space)

    def _propose(
        self, optimizer: Core, study: Study, trial: FrozenTrial, space: dict[str, Numeric]
    ) -> dict[str, Any]:
        """A proposal is published at once, and withdrawn if another process was first with it."""
        self._catch_up(optimizer, study, space)
        while not optimizer.remaining:
            optimizer.budget *= 2
        while len(xs := optimizer.propose(1)):
            pairs = zip(space.items(), xs[0].tolist(), strict=True)
            params = {name: _parameter(kind, value) for (name, kind), value in pairs}
            study._storage.set_trial_system_attr(trial._trial_id, _PROPOSAL, params)
            others = (t for t in study.get_trials(deepcopy=False) if t.number != trial.number)
            if all(
                t.number in self._told or t.system_attrs.get(_PROPOSAL) != params for t in others
            ):
                return params
        return {}  # every combination has been tried

    def _begin(self, space: dict[str, Numeric], trial: FrozenTrial) -> Core:
        kinds = space.values()
        return Core(
            [(_variable(kind, kind.low), _variable(kind, kind.high)) for kind in kinds],
            self._budget,
            integrality=[kind.step is not None for kind in kinds],
            log_scale=[kind.log for kind in kinds],
            n_constraints=len(self._limited),
            rng=self._stream(trial),
            **self._options,
        )

    def _catch_up(self, optimizer: Core, study: Study, space: dict[str, Numeric]) -> None:
        sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
        for trial in study.get_trials(deepcopy=False):
            if trial.number in self._told:
                continue
            if not trial.state.is_finished():
                if x := _point(trial.system_attrs.get(_PROPOSAL, {}) | trial.params, space):
                    optimizer.reserve(optimizer.box.checked("a trial", x)[0])
                continue
            self._told.add(trial.number)
            if x := _point(trial.params, space):
                value = trial.value if trial.state == TrialState.COMPLETE else None
                cs = [_constraints(trial).get(name, math.nan) for name in self._limited]
                optimizer.observe([x], [math.nan if value is None else sign * value], [cs])

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Until a trial is complete the parameters are unknown. The first trial then takes the
        centre of their ranges, and others are random."""
        kind = param_distribution
        if not isinstance(kind, Numeric) or (
            trial.number and study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        ):
            return self._independent.sample_independent(study, trial, param_name, kind)
        share = self._stream(trial).random(len(trial.params) + 1)[-1] if trial.number else 0.5
        if kind.log:
            return _parameter(kind, _variable(kind, kind.low ** (1 - share) * kind.high**share))
        return _parameter(kind, _variable(kind, kind.low * (1 - share) + kind.high * share))

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Any) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            cs = vector("constraints_func's result", self._constraints_func(trial))
            stored = np.where(np.isnan(cs), np.inf, cs).tolist()  # Optuna takes no NaN
            # Optuna's own samplers store them so, and it has no public way.
            study._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, stored)
        self._independent.after_trial(study, trial, state, values)


def _identity(study: Study) -> object:
    """Another study may have had the same name."""
    return study.study_name, study.get_trials(deepcopy=False)[0].datetime_start


def _is_steady(name: str, trials: list[FrozenTrial]) -> bool:
    kinds = [trial.distributions.get(name) for trial in trials]
    return None not in kinds and sum(a != b for a, b in itertools.pairwise(kinds)) < _RANGES


def _point(params: dict[str, Any], space: dict[str, Numeric]) -> list[float] | None:
    """None if it lies outside the space."""
    if all(
        name in params and kind.low <= params[name] <= kind.high for name, kind in space.items()
    ):
        return [_variable(kind, params[name]) for name, kind in space.items()]
    return None


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Optuna 4 keeps them as a list, and later releases by name."""
    listed = enumerate(trial.system_attrs.get(_CONSTRAINTS) or ())
    return getattr(trial, "constraints", None) or {str(i): value for i, value in listed}


def _variable(kind: Numeric, value: float) -> float:
    """A stepped parameter is searched as its number of steps."""
    if kind.step is None:
        return value
    return round(value if kind.log else (value - kind.low) / kind.step)


def _parameter(kind: Numeric, variable: float) -> float:
    value = variable if kind.step is None or kind.log else kind.low + variable * kind.step
    value = min(max(value, kind.low), kind.high)
    return round(value) if isinstance(kind, IntDistribution) else value
