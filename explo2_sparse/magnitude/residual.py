"""The size of a residual against the true Z, from all its rows or from a sample."""

from collections.abc import Callable

import numpy as np

from .. import progress
from ..linalg.operators.base import SimilarityOperator
from ..linalg.reduced import dot, norm

# A pass of more floating-point operations than this, about a second, is replaced by a sample.
FULL_PASS_WORK = 1e11
_SUSPECT_ROWS, _RANDOM_ROWS = 128, 384


@progress.phase("residual")
def residual_norm(
    exact: SimilarityOperator,
    rows: Callable[[np.ndarray | None], np.ndarray],
    risk: np.ndarray,
    rng: np.random.Generator,
    *,
    sample: bool = False,
) -> tuple[float, bool]:
    """‖r‖, and whether it is an estimate. `rows(at)` gives r[at], and all of r for None.

    The rows of greatest `risk` are always computed, since a uniform sample would miss an error
    that sits in a few points. A uniform sample stands for the others.
    """
    n = len(exact.space)
    if (exact.work <= FULL_PASS_WORK and not sample) or n <= 4 * (_SUSPECT_ROWS + _RANDOM_ROWS):
        return float(norm(rows(None))), False
    by_risk = np.argpartition(-risk, _SUSPECT_ROWS)
    others = rng.choice(by_risk[_SUSPECT_ROWS:], _RANDOM_ROWS, replace=False)
    r = rows(np.concatenate([by_risk[:_SUSPECT_ROWS], others]))
    r[_SUSPECT_ROWS:] *= np.sqrt((n - _SUSPECT_ROWS) / _RANDOM_ROWS)
    return float(np.sqrt(dot(r, r))), True
