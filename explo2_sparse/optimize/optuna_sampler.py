"""The optimizer as an Optuna sampler."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import checks, extras
from .constraints import vector
from .optimizer import Optimizer

with extras.needed("optuna"):
    from optuna import Study
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
    from optuna.samplers import BaseSampler, TPESampler
    from optuna.search_space import intersection_search_space
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState

Numeric: TypeAlias = FloatDistribution | IntDistribution
_CONSTRAINTS = "constraints"


class OptunaSampler(BaseSampler):
    """Samples a study's float and integer parameters together, log-scaled and stepped ones too.

    Failed and pruned trials count as poor. A resumed study goes on from its best trial, with a
    model of all earlier ones.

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
        Optimizer([(0, 1)], budget, rng=seed, **options)  # checks them now, not in a trial
        self._budget, self._options = checks.integer("budget", budget, 1), options
        self._independent = independent_sampler or TPESampler(seed=seed)
        self._rng, self._lock = np.random.default_rng(seed), threading.Lock()
        self._owner: tuple[str, dict[str, Any]] | None = None
        self._optimizer: Optimizer | None = None
        self._told: set[int] = set()
        self._constraints_func, self._limited = constraints_func, list[str]()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_owner": None, "_optimizer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._constraints_func, self._limited = None, []  # the first release stored neither
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Threads share one optimizer, whose points are distinct without this."""
        self._independent.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        if len(study.directions) > 1:
            raise ValueError("this sampler takes one objective; use NSGAIISampler for several")
        trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        space = intersection_search_space(trials[:1] + trials[1:][-16:])
        if self._owner is not None and self._owner[0] == study.study_name:
            space = {name: kind for name, kind in space.items() if name in self._owner[1]}
        return {
            n: kind for n, kind in space.items() if isinstance(kind, Numeric) and not kind.single()
        }

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, Any]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            done = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            names = sorted({name for t in done[:1] + done[-16:] for name in _constraints(t)})
            same = self._owner == (study.study_name, search_space) and {*names} <= {*self._limited}
            if self._optimizer is None or not same:
                self._limited = names
                self._optimizer, self._told = self._begin(search_space), set()
                self._owner = study.study_name, search_space
            optimizer = self._optimizer
            self._catch_up(optimizer, study, search_space)
            while not optimizer.remaining:
                optimizer.budget *= 2
            for x in optimizer.ask(1):
                pairs = zip(search_space.items(), x.tolist(), strict=True)
                return {name: _parameter(kind, value) for (name, kind), value in pairs}
        return {}  # every combination has been tried

    def _begin(self, space: dict[str, Numeric]) -> Optimizer:
        kinds = space.values()
        return Optimizer(
            [(_variable(kind, kind.low), _variable(kind, kind.high)) for kind in kinds],
            self._budget,
            integrality=[kind.step is not None for kind in kinds],
            log_scale=[kind.log for kind in kinds],
            n_constraints=len(self._limited),
            rng=self._rng,
            **self._options,
        )

    def _catch_up(self, optimizer: Optimizer, study: Study, space: dict[str, Numeric]) -> None:
        sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
        for trial in study.get_trials(deepcopy=False):
            if trial.number in self._told or not trial.state.is_finished():
                continue
            self._told.add(trial.number)
            if all(
                trial.distributions.get(name) == kind
                and kind.low <= trial.params[name] <= kind.high
                for name, kind in space.items()
            ):
                x = [_variable(kind, trial.params[name]) for name, kind in space.items()]
                value = trial.value if trial.state == TrialState.COMPLETE else None
                cs = [_constraints(trial).get(name, math.nan) for name in self._limited]
                optimizer.tell([x], [math.nan if value is None else sign * value], [cs])

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """The first trial, before the parameters are known, is the centre of their ranges."""
        kind = param_distribution
        if trial.number > 0 or not isinstance(kind, Numeric):
            return self._independent.sample_independent(study, trial, param_name, kind)
        middle = (
            math.sqrt(kind.low) * math.sqrt(kind.high) if kind.log else (kind.low + kind.high) / 2
        )
        return _parameter(kind, _variable(kind, middle))

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Any) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            cs = vector("constraints_func's result", self._constraints_func(trial))
            stored = np.where(np.isnan(cs), np.inf, cs).tolist()  # Optuna takes no NaN
            # Optuna's own samplers store them so, and it has no public way.
            study._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, stored)
        self._independent.after_trial(study, trial, state, values)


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
