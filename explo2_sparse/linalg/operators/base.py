"""What solvers may ask of a product with Z."""

from typing import Protocol

import numpy as np

from ...geometry.spaces.space import Space
from ..entries import as_columns
from .scales import Scales, plan_scales


class SimilarityOperator(Protocol):
    """Z = exp(−t·d) and G = (1 − Z)/t on the points of a space."""

    space: Space
    accuracy: float
    """About ‖error‖/‖Z·|v|‖ of a product; 0 if it is exact."""
    work: float
    """The time of a product, in floating-point operations of the exact tiles."""
    nonzeros: int = 0
    """How many numbers it stores."""

    def product(self, scales: Scales, v: np.ndarray) -> np.ndarray:
        """`multiply`, for a contiguous matrix v."""

    def true_rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        """Those rows of the product, exact whatever the operator's accuracy."""

    def rows(self, at: np.ndarray, scales: Scales, v: np.ndarray) -> np.ndarray:
        """The same, to the operator's accuracy if that is faster."""
        return self.true_rows(at, scales, v)

    def multiply(
        self,
        t: float | np.ndarray,
        values: np.ndarray,
        *,
        variogram: bool = False,
        at: np.ndarray | None = None,
        exactly: bool = True,
    ) -> np.ndarray:
        """Z·values or G·values, at one scale or at one for each column.

        With `at`, only those rows, and `exactly` whatever the operator.
        """
        v = as_columns(values)
        scales = plan_scales(t, v.shape[1], variogram=variogram)
        rows = self.true_rows if exactly else self.rows
        out = self.product(scales, v) if at is None else rows(at, scales, v)
        return out[:, 0] if values.ndim == 1 else out
