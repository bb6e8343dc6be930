"""The named space that a study's trials show. Optuna declares none: each trial asks as it goes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .. import extras
from .problem.conditions import MOST_VALUES
from .problem.variables import Categorical, Integer, Real, Variable

with extras.needed("optuna"):
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.trial import FrozenTrial

_MOST_PARENTS = 2  # with more, some would explain any trial by chance

When = dict[str, range | list[int]]


def _steps(kind: Any) -> int:
    return round((kind.high - kind.low) / kind.step)


def at_share(kind: Any, share: float) -> Any:
    """The value that lies so far through a range, or through some choices."""
    if isinstance(kind, CategoricalDistribution):
        return kind.choices[int(share * len(kind.choices))]
    if kind.log:
        return _nearest(kind, kind.low ** (1 - share) * kind.high**share)
    return _nearest(kind, kind.low * (1 - share) + kind.high * share)


def _nearest(kind: Any, value: float) -> float:
    if kind.step is not None:
        value = kind.low + round((value - kind.low) / kind.step) * kind.step
    value = min(max(value, kind.low), kind.high)
    return round(value) if isinstance(kind, IntDistribution) else value


def _share(kind: Any, value: float) -> float:
    low, value, high = (math.log(v) if kind.log else v / 2 for v in (kind.low, value, kind.high))
    return (value - low) / (high - low) if high > low else 0.5


@dataclass(frozen=True)
class Parameter:
    """A variable stands for it: a choice's place, a number of steps, or else its value."""

    kind: Any
    when: When = field(default_factory=dict)

    @property
    def variable(self) -> Variable:
        if isinstance(kind := self.kind, CategoricalDistribution):
            return Categorical(range(len(kind.choices)), when=self.when)
        ends = self.number(kind.low), self.number(kind.high)
        return (Integer if kind.step else Real)(*ends, log=kind.log, when=self.when)

    def fits(self, kind: BaseDistribution) -> bool:
        return kind == self.kind

    def number(self, value: Any) -> float:
        if isinstance(kind := self.kind, CategoricalDistribution):
            return int(kind.to_internal_repr(value))
        if kind.step is None or kind.log:
            return value
        return round((value - kind.low) / kind.step)

    def number_in(self, kind: BaseDistribution, value: Any) -> float:
        """For the value that a trial had in its own range."""
        return self.number(value)

    def value(self, number: float, kind: Any) -> Any:
        """In a trial's own range."""
        if isinstance(kind, CategoricalDistribution):
            return kind.choices[int(number)]
        value = self.published(number)
        if kind.low <= value <= kind.high:
            return _nearest(kind, value)
        return at_share(kind, _share(self.kind, value))

    def published(self, number: float) -> Any:
        """For JSON, and in a form that holds if the range changes."""
        if isinstance(kind := self.kind, CategoricalDistribution) or kind.step is None or kind.log:
            return number
        return _nearest(kind, kind.low + number * kind.step)

    def read(self, published: Any) -> float | None:
        if isinstance(published, dict | None):
            return None
        choice = isinstance(self.kind, CategoricalDistribution)
        return published if choice else self.number(published)


@dataclass(frozen=True)
class Share(Parameter):
    """One whose range depends on other parameters. Its variable says how far through the range it
    lies. Of a stepped one, `kind` is a number of steps that no range exceeds, and otherwise 0."""

    @property
    def variable(self) -> Variable:
        return Integer(0, self.kind, when=self.when) if self.kind else Real(0, 1, when=self.when)

    def fits(self, kind: Any) -> bool:
        return not self.kind or kind.step is None or _steps(kind) <= self.kind

    def number_in(self, kind: BaseDistribution, value: Any) -> float:
        return self.number(_share(kind, value))

    def number(self, value: float) -> float:
        return round(value * self.kind) if self.kind else value

    def value(self, number: float, kind: Any) -> Any:
        return at_share(kind, number / (self.kind or 1))

    def published(self, number: float) -> Any:
        return {"share": number / (self.kind or 1)}

    def read(self, published: Any) -> float | None:
        return self.number(published["share"]) if isinstance(published, dict) else None


@dataclass(frozen=True)
class Layout:
    parameters: dict[str, Parameter]
    first: int
    """The number of the first trial that counts. Earlier ones had other parameters, so their values
    are those of another objective."""
    fitful: frozenset[str]
    """Those that come and go for no reason that we can see. They count as always on."""

    @classmethod
    def of(cls, trials: Sequence[FrozenTrial]) -> Self:
        """From the complete trials, in their order."""
        first, parameters = 0, _parameters(trials)
        for name in parameters:
            has = np.flatnonzero([name in trial.params for trial in trials])
            if has[-1] - has[0] + 1 == len(has) and _explained(name, trials, parameters) is None:
                first = max(first, int(has[0] if has[-1] + 1 == len(trials) else has[-1] + 1))
        if first:
            parameters = _parameters(trials := trials[first:])
        found, fitful = {}, set()
        for name, parameter in parameters.items():
            since = list(itertools.dropwhile(lambda t, name=name: name not in t.params, trials))  # type: ignore
            when = _explained(name, trials, parameters) or _explained(name, since, parameters)
            if not when and any(name not in trial.params for trial in trials):
                fitful.add(name)
            found[name] = type(parameter)(parameter.kind, when or {})
        return cls(found, trials[0].number if first else 0, frozenset(fitful))

    @property
    def space(self) -> dict[str, Variable]:
        return {name: parameter.variable for name, parameter in self.parameters.items()}

    def explains(self, trial: FrozenTrial) -> bool:
        """Whether a complete trial has just the parameters and ranges that it should."""
        own, kinds = self.parameters, trial.distributions
        if not all(own[n].fits(kind) if n in own else kind.single() for n, kind in kinds.items()):
            return False
        return all(
            name in self.fitful
            or (name in kinds) == all(_is_among(trial, j, own[j], v) for j, v in each.when.items())
            for name, each in own.items()
        )

    def numbers(self, trial: FrozenTrial, proposal: dict[str, Any]) -> dict[str, float]:
        """Of the variables. What was proposed stands for what the trial has not asked for."""
        numbers = {}
        for name, own in self.parameters.items():
            number, kind = own.read(proposal.get(name)), trial.distributions.get(name)
            # Several shares may give one value.
            if kind and not (type(own) is Share and _gives(own, number, kind, trial.params[name])):
                number = own.number_in(kind, trial.params[name])
            if number is not None:
                numbers[name] = number
        return numbers


def _gives(own: Parameter, number: float | None, kind: BaseDistribution, value: Any) -> bool:
    return number is not None and own.value(number, kind) == value


def _is_among(trial: FrozenTrial, name: str, own: Parameter, numbers: Sequence[int]) -> bool:
    return name in trial.params and own.number(trial.params[name]) in numbers


def _parameters(trials: Sequence[FrozenTrial]) -> dict[str, Parameter]:
    """A user changes a range now and then. One that depends on other parameters comes back, or
    changes in two trials running."""
    ranges: dict[str, list[Any]] = {}
    for trial in trials:
        for name, kind in trial.distributions.items():
            ranges.setdefault(name, []).append(kind)
    parameters: dict[str, Parameter] = {}
    for name, kinds in sorted(ranges.items()):
        runs = [(kind, len([*run])) for kind, run in itertools.groupby(kinds)]
        numeric = not isinstance(kinds[-1], CategoricalDistribution)
        if numeric and (len(dict(runs)) < len(runs) or any(n == 1 for _, n in runs[1:-1])):
            stepped = all(kind.step is not None and not kind.log for kind, _ in runs)
            widest = max(_steps(kind) for kind, _ in runs) if stepped else 0
            # A power of 2, since the search begins anew whenever this changes.
            parameters[name] = Share(widest and 2 ** math.ceil(math.log2(widest)))
        elif not kinds[-1].single():
            parameters[name] = Parameter(kinds[-1])
    return parameters


def _explained(
    name: str, trials: Sequence[FrozenTrial], parameters: dict[str, Parameter]
) -> When | None:
    """Conditions that hold in just the trials that have this parameter, if there are any. A value
    that has not been seen is taken to turn it on."""
    present = [trial for trial in trials if name in trial.params]
    absent, when = [trial for trial in trials if name not in trial.params], When()
    while absent and len(when) < _MOST_PARENTS:
        options = []
        for parent, own in parameters.items():
            if parent not in when and (numbers := _allowed(parent, own, present, absent)):
                left = [trial for trial in absent if _is_among(trial, parent, own, numbers)]
                options.append(((len(left), isinstance(numbers, range)), parent, numbers, left))
        if not options:
            break
        _, parent, when[parent], absent = min(options, key=lambda option: option[0])
    return None if absent else when


def _allowed(
    name: str, own: Parameter, present: list[FrozenTrial], absent: list[FrozenTrial]
) -> range | list[int] | None:
    """The numbers of a parent that may turn a parameter on: some choices, or a run of integers.
    A parent is in more trials than that parameter, so no conditions form a circle."""
    if type(own) is Share or not isinstance(own.kind, CategoricalDistribution | IntDistribution):
        return None
    if not all(name in trial.params for trial in present):
        return None
    on, off = (
        {int(own.number(trial.params[name])) for trial in trials if name in trial.params}
        for trials in (present, absent)
    )
    if not off:
        return None
    if isinstance(own.kind, CategoricalDistribution):
        return [i for i in range(len(own.kind.choices)) if i in on or i not in off]
    low, high = int(own.number(own.kind.low)), int(own.number(own.kind.high))
    if not low <= min(on) <= max(on) <= high <= low + MOST_VALUES - 1:
        return None
    below, above = {i for i in off if i < min(on)}, {i for i in off if i > max(on)}
    return range(max(below | {low - 1}) + 1, min(above | {high + 1}))
