"""A few points that stand for a large set, which may come in parts and keep coming."""

import os
import threading
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ... import checks, labels, threads
from ...errors import InputError
from ...geometry.spaces.inputs import working_scale
from ...geometry.spaces.metrics import as_metric
from ...geometry.spaces.parts import Part, Rows, as_part, blocks, listed
from ...linalg.operators.cuda import Device, as_device
from ...linalg.operators.scan import Scanner
from ...progress import shown
from ...typing import DaskClient, Parts, Seed, Vector
from ..solve.coreset.candidates import Gains
from ..solve.problem import as_goal, as_work_limit, heaviest
from . import coreset_file, gathering, intake
from .coreset_file import State


@dataclass(frozen=True)
class Finding:
    """A heavy point of a `Coreset`."""

    part: int
    offset: int
    """Its row in that part, or where its window starts."""
    weight: float


def _gains(state: State, device: Device | None = None) -> Gains:
    members = state.form.encode(state.rows[: len(state.weights)])
    t = working_scale(state.t, state.form.unit)
    return Gains.of(Scanner(members, state.weights, t, in_single=state.in_single, device=device))


class Coreset:
    """A subset, grown by magnitude gain, that has the heaviest weights of the whole set.

    Parameters
    ----------
    points
        An array, a memory map, the path of a .npy file or `Windows`; or a list of such *parts*,
        which make one set. They are read a block at a time, and are not kept.
    t
        The scale. By default it is 0.3 over the median distance to the nearest neighbour.
    top, weights_rtol
        The `top` greatest weights are found to this relative error.
    client
        A Dask client. Each part is then scanned on the one worker that holds it, and may be a
        future. Only the coreset and its candidates travel.
    metric
        One whose Z is definite: "euclidean", "cityblock", "cosine", "correlation", "haversine",
        "hamming", "jaccard", or "minkowski:P" with P under 2.
    magnitude_rtol, work_limit, rng, device, progress
        As in `weighting`. Like the client, the device serves only the call that names it.

    Examples
    --------
    >>> c = Coreset([[0.0], [1.0], [3.0]], t=1.0, top=2)
    >>> c.top.tolist(), c.score([[0.5], [9.0]]).round(2).tolist()
    ([2, 0], [0.02, 1.0])
    """

    def __init__(
        self,
        points: Parts,
        t: float | None = None,
        top: int = 1000,
        weights_rtol: float = 0.05,
        client: DaskClient | None = None,
        *,
        metric: str = "euclidean",
        magnitude_rtol: float | None = None,
        work_limit: float | None = None,
        rng: Seed = None,
        device: str = "cpu",
        progress: bool = False,
    ) -> None:
        goal = as_goal(None, weights_rtol, checks.integer("top", top, 1), magnitude_rtol)
        if callable(metric) or (kind := as_metric(metric)).is_matrix or not kind.definite:
            raise InputError(
                "a coreset needs coordinates and a definite Z; use metric='euclidean', "
                "'cityblock', 'cosine', 'correlation', 'haversine', 'hamming' or 'jaccard', or "
                "call weighting"
            )
        t, limit = None if t is None else checks.nonnegative("t", t), as_work_limit(work_limit)
        self._lock, gpu = threading.Lock(), as_device(device, kind, client)
        with shown(progress):
            self._keep(gathering.started(points, t, kind.name, goal, client, limit, rng, gpu))

    def extend(
        self,
        points: Parts,
        client: DaskClient | None = None,
        *,
        work_limit: float | None = None,
        device: str = "cpu",
        progress: bool = False,
    ) -> None:
        """Take in more parts, at the same scale. If this fails, the coreset is as it was.

        Threads that extend it take turns, and those that read it meanwhile see it as it was.
        """
        limit, gpu = as_work_limit(work_limit), self._device(device, client)
        with self._lock, shown(progress):
            self._keep(gathering.extended(self._state, points, client, limit, gpu))

    def _keep(self, state: State) -> None:
        self._state, self._gains = state, _gains(state)

    def _device(self, name: str, client: DaskClient | None = None) -> Device | None:
        return as_device(name, as_metric(self._state.form.metric), client)

    def score(self, points: Parts, *, device: str = "cpu") -> np.ndarray:
        """For each new point, a lower bound on its gain in magnitude over the coreset.

        That is (1 − ζᵀw)²/(1 − exp(−2t·d)), for its similarities ζ to the members and its distance
        d from the nearest. At t = 0 it is the limit of that over t. A window with a gap gets NaN.
        """
        gpu, items = self._device(device), intake.as_list(points)
        gains = _gains(self._state, gpu) if gpu else self._gains
        scores = [self._score(self._like_the_points(item), gains) for item in items]
        return np.concatenate(scores) * (gains.scanner.t or self._state.form.unit)

    def _like_the_points(self, item: Any) -> Part:
        """One point may come flat, and windows may come written out."""
        form = self._state.form
        names = labels.columns_of(item, one_row=True) or ()
        if len(names) == form.width > 1 and np.ndim(item) == 1:
            item = item.to_frame().T
        part = as_part(item, form.metric, None if form.window else form.columns)
        if isinstance(part, Rows) and part.values.shape == (form.width, 1) and np.ndim(item) == 1:
            part = Rows(part.values.T)
        summary = intake.summary_of(part, form.metric)
        if isinstance(part, Rows) and form.window and part.values.shape[1] == form.width:
            return Rows(form.as_windows(part.values))
        if form.window or not summary.form or summary.form.width != form.width:
            intake.common_form([summary], form)
        return part

    def _score(self, part: Part, gains: Gains) -> np.ndarray:
        scores = np.full(part.span, np.nan)

        def fill(block: range | np.ndarray) -> None:
            at = listed(block)
            scores[part.offsets(at)] = gains(self._state.form.encode(part.read(at)))

        evenly = 128 + len(part) // 256 * 16  # so that no thread waits long for another
        threads.run(fill, blocks(part, min(gains.scanner.chunk, evenly)))
        return scores

    def findings(self, k: int = 3) -> list[Finding]:
        """Up to k of the `top`, heaviest first. No two windows among them overlap."""
        k, found, state = checks.integer("k", k, 0), list[Finding](), self._state
        order = heaviest(state.weights, state.top)
        places = self.locate(state.indices[order])
        for part, offset, weight in zip(*places, state.weights[order], strict=True):
            clash = (f.part == part and abs(f.offset - offset) < state.form.window for f in found)
            if len(found) < k and not any(clash):
                found.append(Finding(int(part), int(offset), float(weight)))
        return found

    def locate(self, indices: int | Vector) -> tuple[np.ndarray, np.ndarray]:
        """The parts that these indices lie in, and their offsets there."""
        at, starts = np.asarray(indices), self._state.starts
        if ((at < 0) | (at >= starts[-1])).any():
            raise InputError(f"indices run from 0 to {starts[-1] - 1:,}")
        parts = np.searchsorted(starts, at, side="right") - 1
        return parts, at - starts[parts]

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a .npz file for `load`. It holds the coordinates of the members and of a reserve."""
        coreset_file.write(self._state, path)

    @classmethod
    def _of(cls, state: State) -> Self:
        (coreset := cls.__new__(cls))._keep(state)
        coreset._lock = threading.Lock()
        return coreset

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._state,)

    def __len__(self) -> int:
        return len(self._state.weights)

    def __repr__(self) -> str:
        return (
            f"<Coreset of {len(self):,} of {self.n_points:,} points, t={self.t:g}, "
            f"top_error={self.top_error:.2g}>"
        )

    @property
    def points(self) -> np.ndarray:
        """The members, which are distinct. Windows are written out, as they are compared."""
        return (state := self._state).rows[: len(state.weights)].copy()

    @property
    def weights(self) -> np.ndarray:
        """Of the members. Each has the whole weight that it would share with its copies."""
        return self._state.weights.copy()

    @property
    def indices(self) -> np.ndarray:
        """Of the members. They count through all the parts, and through the gaps of a series."""
        return (state := self._state).indices[: len(state.weights)].copy()

    @property
    def top(self) -> np.ndarray:
        """The indices of the heaviest, greatest first."""
        return (state := self._state).indices[heaviest(state.weights, state.top)]

    @property
    def t(self) -> float:
        return self._state.t

    @property
    def n_points(self) -> int:
        """In all the parts so far."""
        return self._state.n_points

    @property
    def magnitude(self) -> float:
        """Of the members: a lower bound on that of the whole set."""
        return self._state.magnitude

    @property
    def top_error(self) -> float:
        """As in `Weighting`, against all the parts so far. So are the other two errors."""
        return self._state.errors["top_error"]

    @property
    def weights_error(self) -> float:
        return self._state.errors["weights_error"]

    @property
    def magnitude_error(self) -> float:
        return self._state.errors["magnitude_error"]
