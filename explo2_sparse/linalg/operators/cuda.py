"""The work on all pairs, on an NVIDIA GPU: products, scans, searches and dense factors.

All of it is in double precision, which the tensor cores of a data-centre card multiply as fast as
its other units do single. So the product is exact, and no pass on the CPU has to confirm it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from explo2_kernels.distance import EUCLIDEAN, WINDOWS

from ... import checks, extras, progress, threads
from ...errors import InputError, TooLargeError
from ...geometry.spaces.metrics import Metric
from ...geometry.spaces.space import Space
from .base import SimilarityOperator
from .scales import Scales, plan_scales
from .single import normalised

DEVICES = "cpu", "cuda"
# The warps of a block. Each takes 32 × 32 pairs, and points are padded to whole blocks.
_DOWN, _ACROSS, _PADDING = 4, 2, 128
# One launch: milliseconds of work, on rows that stay in cache, with results that fit the room.
_PAIRS, _ROWS, _VECTORS, _ROOM = 2**30, 4096, 8, 2**29
# Double-precision operations a second of one multiprocessor, by compute capability. That of 9.0 is
# measured, and the rest are in proportion to their makers' figures. Cards for graphics are slow.
_RATES, _GRAPHICS_RATE = {"80": 1.4e11, "90": 4e11, "100": 2e11}, 8e9
_ENTRY, _CALL_SECONDS = 200, 3e-4  # an entry of Z, in those operations; the transfers of a call
HOST_RATE = 8e10
"""The work in a second, beside a GPU. It is that of two cores: what stays on the host gains little
from more."""
# Under this scale, G is d to all digits.
_LEAST_SCALE = 1e-120


def _cupy() -> Any:
    with extras.needed("cuda"):
        import cupy

    return cupy


@contextmanager
def _on_gpu() -> Iterator[Any]:
    """CuPy, on the same card in every thread."""
    cp = _cupy()
    try:
        with cp.cuda.Device(0):
            yield cp
    except cp.cuda.memory.OutOfMemoryError as error:
        raise TooLargeError(
            f"the GPU's memory ran out ({error}); free some of it, or use device='cpu'"
        ) from None


@dataclass(frozen=True)
class Device:
    """What a plan needs to know of the GPU."""

    rate: float
    free_bytes: float

    def work(self, operations: float) -> float:
        """What the host would do while the GPU does these."""
        return (_CALL_SECONDS + operations / self.rate) * HOST_RATE

    def pairs_work(self, pairs: float, like: Space) -> float:
        return self.work(pairs * (2 * like.dimension + _ENTRY))

    def search_seconds(self, space: Space) -> float:
        return self.pairs_work(len(space) ** 2, space) / HOST_RATE

    def fits(self, space: Space, *, dense: bool = False) -> bool:
        return _bytes(space, dense=dense) <= self.free_bytes

    def require(self, space: Space, *, dense: bool = False) -> None:
        if not self.fits(space, dense=dense):
            remedy = "method='iterative'" if dense and self.fits(space) else "a Coreset"
            raise TooLargeError(
                f"{len(space):,} points need {_bytes(space, dense=dense) / 1e9:,.1f} GB on the "
                f"GPU, and {self.free_bytes / 1e9:,.1f} GB is free; use {remedy}, or device='cpu'"
            )


def _bytes(space: Space, *, dense: bool) -> float:
    """Two forms of the points for products and two for a search, a copy while they are packed,
    and a matrix with its factor."""
    return _ROOM + len(space) * (40 * space.dimension + 400 + 17 * len(space) * dense)


def as_device(name: Any, metric: Metric, client: Any = None) -> Device | None:
    """None for the CPU. What no GPU could serve is refused first."""
    if checks.choice("device", name, DEVICES) == "cpu":
        return None
    if client is not None:
        raise InputError("device='cuda' is this machine's GPU; leave out client=, or the device")
    if not (metric.code == EUCLIDEAN or metric.code < WINDOWS):
        raise InputError(
            "device='cuda' serves Windows, and dense coordinates in the 'euclidean', 'cosine' or "
            "'correlation' metric; use device='cpu'"
        )
    cp = _cupy()
    try:
        with cp.cuda.Device(0) as card:
            capability, units = card.compute_capability, card.attributes["MultiProcessorCount"]
            free = card.mem_info[0] + cp.get_default_memory_pool().free_bytes()
    except cp.cuda.runtime.CUDARuntimeError as error:
        raise InputError(
            f"device='cuda' found no usable GPU ({error}); check nvidia-smi and "
            "CUDA_VISIBLE_DEVICES, or use device='cpu'"
        ) from None
    if int(capability) < 80:
        raise InputError("device='cuda' needs compute capability 8.0 or later; use device='cpu'")
    return Device(units * _RATES.get(capability, _GRAPHICS_RATE), free)


@cache
def _module() -> Any:
    code = Path(__file__).with_suffix(".cu").read_text("utf-8").encode("ascii", "ignore").decode()
    options = "-std=c++17", f"-DDOWN={_DOWN}", f"-DACROSS={_ACROSS}"
    return _cupy().RawModule(code=code, options=options)


def _launch(name: str, blocks: int, warps: int, *arguments: Any) -> None:
    """None is a null pointer."""
    given = (
        np.intp(0) if x is None else np.int32(x) if isinstance(x, int) else x for x in arguments
    )
    _module().get_function(name)((blocks,), (32 * warps,), tuple(given))


def _rounded_up(n: int, multiple: int) -> int:
    return -(-n // multiple) * multiple


class _Points:
    """On the GPU: as they are, for close pairs; and from a centre, packed for the tensor cores."""

    def __init__(self, space: Space, centre: np.ndarray | None = None) -> None:
        cp, self.n, size = _cupy(), len(space), space.dimension
        if centre is None:
            centre = np.median(space.take(space.sample(64)).written_out().data, axis=0)
        self.centre, self.width = centre, _rounded_up(size, 8)
        self.plain = cp.zeros((_rounded_up(self.n, _PADDING), self.width))
        for part in threads.slices(self.n, 1 + 2**20 // size):
            self.plain[part, :size] = cp.asarray(space.take(part).written_out().data)
        x = self.plain.copy()
        x[: self.n, :size] -= cp.asarray(centre)
        # Of 16 points and 4 coordinates, lane 4·g + h gets coordinate h of the points g and g + 8.
        self.packed = x.reshape(-1, 2, 8, self.width // 4, 4).transpose(0, 3, 2, 4, 1).copy()
        self.norms = cp.square(x, out=x).sum(axis=1)

    def panels(self, columns: int) -> Iterator[slice]:
        """Of the padded rows. Each is waited for, so that Ctrl-C and a progress bar see it."""
        rows = min(_ROWS, _rounded_up(1 + _PAIRS // columns, _PADDING))
        parts = threads.slices(len(self.plain), rows)
        for done, part in enumerate(parts, 1):
            yield part
            if done % 8 == 0:
                _cupy().cuda.get_current_stream().synchronize()
                progress.watcher().advance(done, len(parts))

    def tiles(
        self,
        part: slice,
        other: "_Points",
        *,
        lower: bool = False,
        squares: Any = None,
        nearest: int = 0,
        terms: tuple[Any, float, Any] = (None, 0.0, None),
    ) -> tuple[Any, Any, Any]:
        """The sums of the `terms` for these rows, and by symmetry for the columns; and for each
        row the nearest column in each of its `nearest` best groups of 32."""
        cp, (t, less, v), rows = _cupy(), terms, part.stop - part.start
        columns = min(part.stop, other.n) if lower else other.n
        down, across = rows // (32 * _DOWN), -(-columns // (32 * _ACROSS))
        vectors, length = (0, 0) if v is None else v.shape
        sums = cp.zeros((across, vectors, rows))
        mirrored = cp.zeros((down * lower, vectors, 32 * _ACROSS * across))
        keys = cp.full((rows, _ACROSS * across), -1, np.int64) if nearest else None
        points = self.plain, self.packed, self.norms, other.plain, other.packed, other.norms
        shape = self.width, part.start, rows, columns, lower
        summed = vectors, t, np.float64(less), v, length, sums, mirrored
        _launch("tiles", down * across, _DOWN * _ACROSS, *points, *shape, squares, keys, *summed)
        return sums.sum(axis=0), mirrored.sum(axis=0), _least(keys, nearest) if nearest else None

    def product(
        self, other: "_Points", scales: Scales, v: np.ndarray, nearest: Any = None
    ) -> np.ndarray:
        """Z[self, other]·v or G[self, other]·v. It fills in each row's `nearest` if given."""
        cp, lower, (values, sizes) = _cupy(), other is self, normalised(v)
        rates, out = np.maximum(scales.values, _LEAST_SCALE), np.empty((self.n, v.shape[1]))
        for some in threads.slices(v.shape[1], _VECTORS):
            vectors = cp.zeros((some.stop - some.start, len(other.plain)))
            vectors[:, : other.n] = cp.asarray(values[:, some].T)
            terms = cp.asarray(rates[some]), float(scales.variogram), vectors
            total = cp.zeros((len(vectors), len(self.plain)))
            for part in self.panels(other.n * len(vectors)):
                count = int(nearest is not None)
                sums, mirrored, best = self.tiles(
                    part, other, lower=lower, nearest=count, terms=terms
                )
                total[:, part] += sums
                if lower:
                    total[:, : mirrored.shape[1]] += mirrored
                if count:
                    nearest[part] = best[:, 0]
            out[:, some] = total.get()[:, : self.n].T
        return (out / -rates if scales.variogram else out) * sizes


def _least(keys: Any, count: int) -> Any:
    positions = _cupy().empty((len(keys), count), np.int32)
    _launch("least", len(keys), 1, keys, keys.shape[1], count, positions)
    return positions


class CudaTiles(SimilarityOperator):
    """The exact product. The points go to the GPU when they are first needed."""

    def __init__(self, space: Space, device: Device) -> None:
        self.space, self.accuracy, self._device = space, 0.0, device
        self.work = device.pairs_work(len(space) ** 2 / 2, space)

    @cached_property
    def _points(self) -> _Points:
        self._device.require(self.space)
        return _Points(self.space)

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        if not v.size:
            return np.zeros(v.shape)
        with _on_gpu():
            return self._points.product(self._points, scales, v)

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        if not len(at):
            return np.zeros((0, v.shape[1]))
        with _on_gpu():
            every = self._points
            return _Points(self.space.take(at), every.centre).product(every, scales, v)

    def scan(self, points: Space, t: float, weights: np.ndarray, *, variogram: bool) -> np.ndarray:
        """Three rows, for other points: their products with Z or G, their least distances from
        ours, and whose those are."""
        if not len(points):
            return np.empty((3, 0))
        with _on_gpu() as cp:
            members, scales = self._points, plan_scales(t, 1, variogram=variogram)
            x = _Points(points, members.centre)
            nearest = cp.empty(len(x.plain), np.int32)
            sums = x.product(members, scales, weights[:, None], nearest)[:, 0]
            least = cp.sqrt(cp.square(x.plain - members.plain[nearest]).sum(axis=1))
            return np.array([sums, least.get()[: x.n], nearest.get()[: x.n]])

    def cholesky(
        self, t: float, g: np.ndarray, anchor: int
    ) -> Callable[[np.ndarray], np.ndarray] | None:
        """A solver for `ReducedSystem.matrix`, or None if that is not definite."""
        self._device.require(self.space, dense=True)
        # A pool of its own goes with the solver. CuPy's would keep the gigabytes from other users.
        with _on_gpu() as cp, cp.cuda.using_allocator(cp.cuda.MemoryPool().malloc):
            from cupyx import errstate
            from cupyx.scipy.linalg import solve_triangular

            x, k, own = self._points, cp.empty((len(g), len(g))), cp.asarray(g)
            for part in x.panels(x.n):
                x.tiles(part, x, squares=k)
            entry = "k = g + (1 - t * g) * h + expm1(-t * sqrt(k)) / t"
            reduce = cp.ElementwiseKernel("float64 g, float64 h, float64 t", "float64 k", entry)
            reduce(own[:, None], own, max(t, _LEAST_SCALE), k)
            k[anchor] = k[:, anchor] = 0
            k[anchor, anchor] = g.mean() or 1.0
            try:
                with errstate(linalg="raise"):
                    upper = cp.linalg.cholesky(k).T
            except np.linalg.LinAlgError:
                return None
            if not (upper.diagonal() > 0).all():
                return None

        def solve(b: np.ndarray) -> np.ndarray:
            with _on_gpu() as cp:
                half = solve_triangular(upper, cp.asarray(b), trans="T")
                return solve_triangular(upper, half).get()

        return solve


def neighbors(space: Space, count: int, earlier: bool) -> np.ndarray:
    """Each point's nearest, in order and padded with −1: of all, itself too, or the `earlier` ones.

    The k nearest points lie in the k groups whose own nearest are best, so only those are measured
    a second time. Distances that agree to 6 digits count as ties.
    """
    with _on_gpu() as cp:
        x, found = _Points(space), cp.empty((len(space), count), np.int32)
        for part in x.panels(max(x.n, 1024 * count)):
            groups = x.tiles(part, x, lower=earlier, nearest=count)[2]
            keys = cp.empty((rows := min(part.stop, x.n) - part.start, 32 * count), np.int64)
            shape = x.width, part.start, x.n, earlier, count
            _launch("whole_groups", rows * count, 1, x.plain, *shape, groups, keys)
            found[part] = _least(keys, count)
        return found.get().astype(np.intp)
