"""A named space as a box. A choice counts by its place, and a variable that is off has its start,
so that points which give the objective the same dict are equal."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ... import checks
from ...errors import InputError, InputTypeError
from .box import Box
from .conditions import Conditions
from .variables import Categorical, Integer, Real, Variable, plain, spelled, spelling


def box_of(bounds: Any, x0: Any = None, **kinds: Any) -> Box:
    """From a named space, or from bounds and the keywords of `Box`."""
    if not isinstance(bounds, Mapping):
        if isinstance(x0, Mapping):
            raise InputTypeError("x0 is a dict, but the bounds are not; give both in one form")
        return Box(bounds, None if x0 is None else checks.real_array("x0", x0).size, **kinds)
    if given := [name for name, value in kinds.items() if value is not None]:
        raise InputError(
            f"a named space takes no {given[0]}; say that in the space, as with "
            "Integer(1, 9) or Real(0.1, 10, log=True)"
        )
    return NamedBox(bounds)


class NamedBox(Box):
    names: list[str]
    is_named = True

    def __init__(self, space: Mapping[str, Any]) -> None:
        if not space:
            raise InputError("the space is empty; give it a variable, such as {'x': (0, 1)}")
        self.variables = {name: _variable(name, given) for name, given in space.items()}
        kinds = self.variables.values()
        self._choices = {i: k for i, k in enumerate(kinds) if isinstance(k, Categorical)}
        numbers = [
            Integer(0, len(k.choices) - 1) if isinstance(k, Categorical) else k for k in kinds
        ]
        super().__init__(
            [(kind.low, kind.high) for kind in numbers],
            integrality=[isinstance(kind, Integer) for kind in numbers],
            log_scale=[kind.log for kind in numbers],
            names=space,
            step=[kind.step or 0 for kind in numbers],
        )
        self.categorical[[*self._choices]] = True
        self._conditions = conditions = Conditions(self.variables, self)
        self.conditional[:] = [bool(needs) for needs in conditions.given]
        self.switches[[parent for needs in conditions.given for parent in needs]] = True
        self._start = np.where(self.categorical, 0, super().rounded(self._middle[None, :])[0])

    @property
    def centre(self) -> np.ndarray:
        return self._start.copy()

    @property
    def description(self) -> dict[str, Any]:
        choices = {self.names[i]: [*map(spelling, k.choices)] for i, k in self._choices.items()}
        conditions = {
            name: {self.names[parent]: sorted(values) for parent, values in needs.items()}
            for name, needs in zip(self.names, self._conditions.given, strict=True)
            if needs
        }
        own = {"named space": True, "choices": choices or None, "conditions": conditions or None}
        return super().description | own

    def active(self, points: np.ndarray) -> np.ndarray:
        return self._conditions.active(points)

    def rounded(self, points: np.ndarray, within: float = 0.5) -> np.ndarray:
        np.copyto(points, self._start, where=~self.active(super().rounded(points, within)))
        return points

    def lattice(self) -> Iterator[np.ndarray]:
        """Each point once. It counts like an odometer, which skips the variables that are off."""
        order, on = self._conditions.order, self._conditions.holds
        point = self.low.copy()
        while True:
            yield self.rounded(point[None, :].copy())[0]
            for i in reversed(order):
                if on(i, point) and point[i] + self.steps[i] / 2 < self.high[i]:
                    point[i] += self.steps[i]
                    break
                point[i] = self.low[i]
            else:
                return

    def typed(self, point: np.ndarray) -> list[Any]:
        values = super().typed(point)
        for i, kind in self._choices.items():
            values[i] = kind.choices[values[i]]
        return values

    def choices(self, i: int) -> tuple[Any, ...]:
        return self._choices[i].choices if i in self._choices else ()

    def handed_out(self, points: np.ndarray) -> list[dict[str, Any]]:
        return [self.params(point) for point in points]

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """An array for each variable. Where one is off it has NaN, or None if it is categorical."""
        columns = {}
        for i, on in enumerate(self.active(points).T):
            column = np.where(on, points[:, i], np.nan)
            if i in self._choices:
                choices = np.fromiter([*self._choices[i].choices, None], object)
                column = choices[np.where(on, column, -1).astype(int)]
            elif self.integer[i] and not self.conditional[i]:
                column = column.astype(int)
            columns[self.names[i]] = column
        return columns

    def checked(self, name: str, points: Any) -> np.ndarray:
        """They may be dicts, a data frame, or rows of numbers as in a result's `xs`."""
        if hasattr(points, "columns"):
            columns = (points[column].to_list() for column in points.columns)
            points = [
                dict(zip(points.columns, row, strict=True)) for row in zip(*columns, strict=True)
            ]
        points = [points] if isinstance(points, Mapping) else points
        if isinstance(points, list | tuple) and any(isinstance(p, Mapping) for p in points):
            points = [self._row(name, point) for point in points]
        array = super().checked(name, points)
        if (between := (array % 1 > 0) & (self.categorical | self.switches)).any():
            row, i = np.argwhere(between)[0]
            raise InputError(f"{name} has {array[row, i]} for {self.label(i)}; give a whole number")
        return array

    def start(self, x0: Any) -> np.ndarray:
        """What a dict leaves out has its usual start."""
        if isinstance(x0, Mapping):
            x0 = dict(zip(self.names, self.typed(self._start), strict=True)) | dict(x0)
        return super().start(x0)

    def sizes_of(self, sigma0: Any) -> Any:
        if not isinstance(sigma0, Mapping):
            return sigma0
        numeric = [name for i, name in enumerate(self.names) if not self.categorical[i]]
        if {*sigma0} != {*numeric}:
            raise InputError(f"sigma0 must have a number for just these variables: {numeric}")
        return [sigma0.get(name, 1) for name in self.names]

    def _row(self, subject: str, given: Any) -> np.ndarray:
        """The value of a variable that is off is not looked at."""
        if not isinstance(given, Mapping):
            raise InputTypeError(f"{subject} holds {given!r:.80} among dicts; give a dict a point")
        if unknown := [name for name in given if name not in self.variables]:
            raise InputError(f"{subject} has {unknown[0]!r}, which is no variable; leave it out")
        point = self.centre
        for i in self._conditions.order:
            if not self._conditions.holds(i, point):
                continue
            if (name := self.names[i]) not in given:
                raise InputError(f"{subject} lacks {self.label(i)}, which is on; give its value")
            if i not in self._choices:
                point[i] = checks.real(f"{name!r} in {subject}", given[name])
            elif (place := self._choices[i].index(given[name])) is not None:
                point[i] = place
            else:
                raise InputError(
                    f"{subject} has {given[name]!r} for {self.label(i)}; give one of its choices, "
                    f"{self._choices[i].choices!r:.200}"
                )
        return point


def _variable(name: Any, given: Any) -> Variable:
    if not isinstance(name, str) or not name:
        raise InputTypeError(f"a variable is named {name!r}; give each some text as its name")
    if isinstance(given, Categorical):
        return given
    pair = isinstance(given, tuple | list | np.ndarray) and getattr(given, "ndim", 1) == 1
    kind = Real(*given) if pair and len(given) == 2 else given
    if not isinstance(kind, Real | Integer) or not all(map(_is_limit, (kind.low, kind.high))):
        raise InputTypeError(
            f"variable {name!r} is {given!r:.80}; give a (low, high) pair of numbers, a Real or an "
            "Integer, or its choices as Categorical([...])"
        )
    if kind.log not in (True, False):
        raise InputTypeError(f"variable {name!r} has log={kind.log!r}; give True or False")
    if kind.step is not None:
        checks.nonnegative(f"the step of variable {name!r}", kind.step)
    return kind


def _is_limit(value: object) -> bool:
    return value is None or (hasattr(value, "__float__") and not isinstance(plain(value), bool))


def space_in(problem: Mapping[str, Any]) -> dict[str, Variable]:
    """From its `description`."""
    choices = {name: [*map(spelled, own)] for name, own in (problem["choices"] or {}).items()}
    space: dict[str, Variable] = {}
    for i, (name, pair) in enumerate(zip(problem["names"], problem["bounds"], strict=True)):
        when = {
            parent: np.fromiter(
                (choices[parent][v] if parent in choices else v for v in own), object
            )
            for parent, own in (problem["conditions"] or {}).get(name, {}).items()
        }  # unlike a list, an array is never taken for one choice
        if name in choices:
            space[name] = Categorical(choices[name], when=when)
        else:
            kind = Integer if i in problem["integer variables"] else Real
            log, steps = i in problem["log-scaled variables"], problem["steps"]
            space[name] = kind(*pair, log=log, step=steps and steps[i], when=when)
    return space
