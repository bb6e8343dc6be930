"""Exact products, in this process or on the workers of a Dask client."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...cluster import Cluster
from ...geometry.spaces.space import Space, read_only
from ...geometry.spaces.sparse import SparseSpace
from ...geometry.spaces.windows import WindowSpace
from ...threads import thread_count
from .base import SimilarityOperator
from .cuda import CudaTiles, Device
from .diagonals import Diagonals
from .exact import SparseProduct, Tiles, add_share
from .scales import Scales


class Distributed(SimilarityOperator):
    """The workers receive the points once, and each product's vectors."""

    def __init__(self, local: Tiles, client: Any) -> None:
        self._local, self._cluster = local, Cluster(client, local.space)
        self.space, self.accuracy = local.space, local.accuracy
        self.work = local.work * min(1, thread_count() / self._cluster.threads)

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        parts, count = self._local.parts(v.shape[1]), self._cluster.parts
        groups = [parts[i::count] for i in range(min(count, len(parts)))]
        return sum(self._cluster.results(_shares, (scales, v), groups), np.zeros(v.shape))

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        return self._local.true_rows(at, scales, v)


def exact_operator(space: Space) -> SimilarityOperator:
    """The fastest exact product in this process."""
    if isinstance(space, SparseSpace):
        return SparseProduct(space)
    if isinstance(space, WindowSpace) and space.suits_diagonals:
        return Diagonals(space)
    return Tiles(space)


def exact_operator_on(
    client: Any, space: Space, device: Device | None = None
) -> SimilarityOperator:
    """On the device; or on the client's workers, if the product has parts to hand out."""
    if device is not None:
        return CudaTiles(space, device)
    local = exact_operator(space)
    return Distributed(local, client) if client is not None and isinstance(local, Tiles) else local


def _shares(space: Space, common: tuple[Scales, np.ndarray], parts: list[Any]) -> np.ndarray:
    """Arrays arrive with other flags than they had, which would compile each kernel again."""
    scales, v = common[0], common[1].copy()
    scales = scales._replace(values=scales.values.copy(), powers=scales.powers.copy())
    local = exact_operator(replace(space, data=read_only(space.data), rows=space.rows.copy()))
    assert isinstance(local, Tiles)
    out = np.zeros(v.shape)
    for part in parts:
        add_share(out, *local.share(scales, v, part))
    return out
