"""The fastest product that is right to a tolerance, whatever the vector."""

import math

import numpy as np

from ...geometry.neighbors.balls import BallTree
from ...geometry.ordering import coarse_to_fine
from ...geometry.partition import Partition
from ..reduced import norm
from . import hierarchical, single
from .base import SimilarityOperator
from .hierarchical import Hierarchical, Incompressible

_LEAST_POINTS, _LEAST_RTOL, _CHECKED_ROWS = 2000, 1e-11, 256


def approximate_operator(exact: SimilarityOperator, t: float, rtol: float) -> SimilarityOperator:
    """One with ‖error‖ ≤ rtol·‖Z·|v|‖ at the scale t; `exact` itself if nothing is faster."""
    space = exact.space
    if rtol < _LEAST_RTOL or len(space) < _LEAST_POINTS or not hierarchical.serves(space):
        return exact
    few = space.take(space.sample(16)).distances(space)
    # Rounding a coordinate moves an entry by t times as much.
    in_single = single.has_coordinates(space) and rtol >= 1e-6 * (1 + t * few.max())
    tree = BallTree(space)
    other = single.SingleTiles(space, tree.positions(space)) if in_single else exact
    if hierarchical.is_hopeless(few):
        return other
    ordering = coarse_to_fine(space, space.centre, np.random.default_rng(0), tree)
    size = hierarchical.leaf_size(len(space), -math.log10(rtol) - 2)
    partition = Partition.of(space, tree, ordering, size)
    for tolerance in rtol, rtol / 30:
        try:
            operator = Hierarchical(partition, t, tolerance, relative=True, in_single=in_single)
        except Incompressible:
            break
        if operator.work >= other.work:
            break
        if _error(operator, t, ordering.positions[: _CHECKED_ROWS // 4]) <= rtol / 3:
            return operator
    return other


def _error(operator: SimilarityOperator, t: float, outliers: np.ndarray) -> float:
    """On some exact rows, for a smooth vector and for a few points on the outskirts."""
    n = len(operator.space)
    at = np.union1d(operator.space.sample(_CHECKED_ROWS), outliers[::2])
    v = np.column_stack([np.ones(n), np.isin(np.arange(n), outliers)])
    true = operator.multiply(t, v, at=at)
    return float(np.max(norm(operator.multiply(t, v)[at] - true) / norm(true)))
