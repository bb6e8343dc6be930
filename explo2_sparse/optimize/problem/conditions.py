"""Which variables of a named space are on at a point."""

import graphlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...errors import InputError, InputTypeError
from .box import Box
from .variables import Categorical, Integer, Variable, plain

MOST_VALUES = 10**5

Needs = dict[int, frozenset[int]]
"""The values that some variables must have, by their indices. A choice counts by its place."""


class Conditions:
    def __init__(self, variables: Mapping[str, Variable], box: Box) -> None:
        self._names, self._kinds, self._box = list(variables), list(variables.values()), box
        self._places = {name: i for i, name in enumerate(variables)}
        self.given = [self._needs(i) for i in range(len(variables))]
        """Each variable's own."""
        self.order = self._sorted()
        """Each variable comes after those that it depends on."""
        self._all: dict[int, Needs] = {}
        """With what those need in turn."""
        dependants: dict[tuple[int, frozenset[int]], list[int]] = {}
        for i in self.order:
            self._all[i] = self._inherited(i)
            for need in self._all[i].items():
                dependants.setdefault(need, []).append(i)
        self._tests = [(j, np.sort([*values]), own) for (j, values), own in dependants.items()]

    def active(self, points: np.ndarray) -> np.ndarray:
        on = np.ones(points.shape, bool)
        for parent, values, dependants in self._tests:
            own = points[:, parent]
            met = values.take(values.searchsorted(own), mode="clip") == own
            on[:, dependants] &= met[:, None]
        return on

    def holds(self, i: int, point: np.ndarray) -> bool:
        """Whether one variable is on. Only those before it in the `order` are looked at."""
        return all(point[parent] in values for parent, values in self._all[i].items())

    def _needs(self, i: int) -> Needs:
        label, when = self._box.label(i), self._kinds[i].when
        if not isinstance(when, Mapping | None):
            raise InputTypeError(
                f"{label} has when={when!r:.80}; give a dict, such as {{'kind': 'fan'}}"
            )
        needs = {}
        for name, wanted in (when or {}).items():
            if (parent := self._places.get(name)) is None:
                raise InputError(
                    f"{label} depends on {name!r}, which is no variable; mend its when"
                )
            if not (values := self._values(f"{label} depends on {name!r}", parent, wanted)):
                raise InputError(
                    f"{label} is never on, since its when leaves no value to {name!r}; give one "
                    "that it can take"
                )
            needs[parent] = frozenset(values)
        return needs

    def _values(self, subject: str, parent: int, wanted: Any) -> Collection[int]:
        kind, box = self._kinds[parent], self._box
        if not isinstance(kind, Categorical | Integer):
            raise InputError(f"{subject}, which is real; make that an Integer or a Categorical")
        if isinstance(kind, Integer) and isinstance(wanted, range):  # it may reach past the bounds
            wanted = wanted if wanted.step > 0 else wanted[::-1]
            start = (
                wanted.start + max(box.low[parent] - wanted.start, 0) // wanted.step * wanted.step
            )
            wanted = range(int(start), int(min(wanted.stop, box.high[parent] + 1)), wanted.step)
            if len(wanted) > MOST_VALUES:
                raise InputError(f"{subject} at over {MOST_VALUES:,} values; name fewer")
            return np.array(wanted, int)[self._takes(parent, np.array(wanted, float))].tolist()
        several = isinstance(wanted, Collection) and not isinstance(wanted, str | bytes | Mapping)
        if isinstance(kind, Categorical) and kind.index(wanted, exact=True) is not None:
            several = False  # a tuple may be one choice
        values = []
        for each in wanted if several else [wanted]:
            if (value := self._value(parent, each)) is None:
                own = kind.choices if isinstance(kind, Categorical) else kind
                raise InputError(
                    f"{subject} being {each!r}, which it never is; give a value of {own!r:.200}"
                )
            values.append(value)
        return values

    def _value(self, parent: int, wanted: Any) -> int | None:
        if isinstance(kind := self._kinds[parent], Categorical):
            return kind.index(wanted)
        number = isinstance(plain(wanted), int | float) and abs(wanted) < 2**53
        return int(wanted) if number and self._takes(parent, np.array([wanted]))[0] else None

    def _takes(self, i: int, values: np.ndarray) -> np.ndarray:
        low, high, step = self._box.low[i], self._box.high[i], self._box.steps[i]
        anchor = low if np.isfinite(low) else 0
        return (low <= values) & (values <= high) & ((values - anchor) % step == 0)

    def _sorted(self) -> list[int]:
        try:
            return list(graphlib.TopologicalSorter(dict(enumerate(self.given))).static_order())
        except graphlib.CycleError as error:
            circle = " on ".join(repr(self._names[i]) for i in error.args[1][::-1])
            raise InputError(
                f"the conditions depend on each other in a circle: {circle}; drop one of them"
            ) from None

    def _inherited(self, i: int) -> Needs:
        needs = dict(self.given[i])
        for parent in self.given[i]:
            for j, values in self._all[parent].items():
                needs[j] = needs.get(j, values) & values
                if not needs[j]:
                    raise InputError(
                        f"{self._box.label(i)} is never on, since it and those that it depends on "
                        f"need different values of {self._names[j]!r}; mend its when"
                    )
        return needs
