"""Opens the parts that a user gives a `Coreset`, here or on a cluster, and checks them."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ... import labels, threads
from ...cluster import Shards
from ...errors import InputError
from ...geometry.spaces.encoding import Encoding
from ...geometry.spaces.inputs import by_names, rounding_of
from ...geometry.spaces.metrics import EUCLIDEAN, as_metric
from ...geometry.spaces.parts import HasPart, Here, Holder, Part, as_part, blocks, listed
from ...geometry.spaces.space import Space
from ...geometry.spaces.windows import ROUNDING


@dataclass(frozen=True)
class Form:
    """What all the points of a coreset have in common."""

    metric: str
    width: int
    window: int
    """The length of the windows, or 0 for other points."""
    normalized: bool
    unit: float
    rounding: float
    columns: labels.Labels | None = None
    """The names of the columns or channels, once a part has come with names."""

    @classmethod
    def of(cls, part: Part, metric: str) -> Self:
        rows, kind = part.read(np.arange(min(len(part), 256))), as_metric(metric)
        if part.form[0] and kind is not EUCLIDEAN:
            raise InputError("windows have Euclidean distances; leave out the metric")
        encoding, checked, _ = Encoding.of(rows, metric)
        rounding = rounding_of(rows, checked, kind) if kind.is_norm else 0.0
        rounding = ROUNDING if part.form[1] else rounding
        return cls(metric, rows.shape[1], *part.form, encoding.unit, rounding, part.columns)

    def encode(self, rows: np.ndarray) -> Space:
        encoding = Encoding(as_metric(self.metric), self.width, self.unit)
        space = encoding.space(encoding.checked("points", rows))
        return replace(space, rounding=self.rounding)

    def as_windows(self, rows: np.ndarray) -> np.ndarray:
        """Windows that a user has written out, as they are compared."""
        if not self.normalized:
            return rows
        x = rows.reshape(len(rows), self.width // self.window, self.window).astype(float)
        spreads = (x := x - x[..., :1]).std(axis=2, keepdims=True)
        x = (x - x.mean(axis=2, keepdims=True)) / np.where(spreads > 0, spreads, np.inf)
        return x.reshape(rows.shape)

    def describe(self) -> str:
        if not self.window:
            return f"rows of {self.width} coordinates"
        channels = f" in {self.width // self.window} channels" * (self.width > self.window)
        plain = ", not normalised" * (not self.normalized)
        return f"Windows of length {self.window}{channels}{plain}"


class Summary(NamedTuple):
    size: int
    span: int
    form: Form | None
    """None for a part without points."""


def _is_future(item: Any) -> bool:
    return hasattr(item, "add_done_callback")


def as_list(points: Any) -> list[Any]:
    """A list of numbers or of rows is one array."""

    def is_part(item: Any) -> bool:
        other = isinstance(item, HasPart | str | os.PathLike) or _is_future(item)
        return other or getattr(item, "ndim", 0) == 2

    many = isinstance(points, list | tuple) and any(map(is_part, points))
    return list(points) if many else [points]


def opened(
    points: Any, metric: str, client: Any, columns: labels.Labels | None = None
) -> tuple[Holder, list[Summary]]:
    """Frames are paired by name with the `columns` so far, or else with the first of them."""
    items, summaries = as_list(points), list[Summary]()
    names = (labels.columns_of(by_names(item, as_metric(metric))) for item in items)
    opening = partial(as_part, metric=metric, columns=columns or next(filter(None, names), None))
    if client is None and any(map(_is_future, items)):
        raise InputError("some parts are futures; pass their Dask client as client=")
    try:
        if client is None:
            here = Here()
            for item in items:
                here.append(opening(item))
                summaries.append(summary_of(here[-1], metric))
            return here, summaries
        holder = _OnWorkers(Shards(client, items), opening)
        summaries.extend(holder.results(summary_of, metric, [None] * len(items)))
        return holder, summaries
    except ValueError as error:
        if len(items) == 1:
            raise
        raise InputError(f"in part {len(summaries)} (counting from 0): {error}") from None


def common_form(summaries: Sequence[Summary], form: Form | None) -> Form:
    """That of the points so far, or else of the first part."""
    for i, (_, _, own) in enumerate(summaries):
        form = form or own
        if own and form and own.describe() != form.describe():
            raise InputError(
                f"part {i} holds {own.describe()}, but the set holds {form.describe()}; "
                "give all the parts the same form"
            )
        if own and form and labels.order(f"part {i}", own.columns, form.columns):
            raise InputError(
                f"part {i} has its columns in another order; give them as {form.columns}"
            )
        if own and form and form.columns is None:
            form = replace(form, columns=own.columns)
    if form is None:
        raise InputError("a coreset needs at least one point, or one window without a gap")
    return form


def summary_of(part: Part, metric: str, _: None = None) -> Summary:
    """Every row is checked now, while its number is known."""
    if not len(part):
        return Summary(0, part.span, None)
    form = Form.of(part, metric)

    def check(block: range | np.ndarray) -> None:
        try:
            form.encode(part.read(listed(block)))
        except ValueError as error:
            counted = re.sub(r"(?<=row )\d+", lambda row: str(int(row[0]) + block[0]), str(error))
            raise InputError(counted) from None

    if not form.window:
        threads.run(check, blocks(part, 1 + 2**19 // form.width))
    return Summary(len(part), part.span, form)


@dataclass(frozen=True)
class _OnWorkers:
    shards: Shards
    opening: Callable[[Any], Part]

    def __len__(self) -> int:
        return len(self.shards)

    def results(self, task: Callable[..., Any], common: Any, each: Sequence[Any]) -> Iterator[Any]:
        return self.shards.results(_on_part, (task, self.opening, common), each)


def _on_part(resident: Any, given: tuple[Any, Any, Any], own: Any) -> Any:
    task, opening, common = given
    return task(opening(resident), common, own)
