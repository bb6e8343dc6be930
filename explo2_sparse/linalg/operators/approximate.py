"""A hierarchical product that is right to a tolerance, whatever the vector."""

import math

import numpy as np

from ...geometry.neighbors.balls import BallTree
from ...geometry.ordering import coarse_to_fine
from ...geometry.partition import Partition
from ...geometry.spaces.space import Space
from ..reduced import norm
from . import hierarchical
from .base import SimilarityOperator
from .hierarchical import Hierarchical, Incompressible

_CHECKED_ROWS = 256


def checked_hierarchy(
    space: Space, tree: BallTree, t: float, rtol: float, most_work: float, *, in_single: bool
) -> Hierarchical | None:
    """One with ‖error‖ ≤ rtol·‖Z·|v|‖ at the scale t, if its product takes under `most_work`."""
    ordering = coarse_to_fine(space, space.centre, np.random.default_rng(0), tree)
    size = hierarchical.leaf_size(len(space), -math.log10(rtol) - 2)
    partition = Partition.of(space, tree, ordering, size)
    for tolerance in rtol, rtol / 30:
        try:
            operator = Hierarchical(partition, t, tolerance, relative=True, in_single=in_single)
        except Incompressible:
            break
        if operator.work >= most_work:
            break
        if _error(operator, t, ordering.positions[: _CHECKED_ROWS // 4]) <= rtol / 3:
            return operator
    return None


def _error(operator: SimilarityOperator, t: float, outliers: np.ndarray) -> float:
    """On some exact rows, for a smooth vector and for a few points on the outskirts."""
    n = len(operator.space)
    at = np.union1d(operator.space.sample(_CHECKED_ROWS), outliers[::2])
    v = np.column_stack([np.ones(n), np.isin(np.arange(n), outliers)])
    true = operator.multiply(t, v, at=at)
    return float(np.max(norm(operator.multiply(t, v)[at] - true) / norm(true)))
