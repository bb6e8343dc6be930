"""Iterative solvers. Whatever they report is the residual of the answer that they return."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .products import as_columns
from .reduced import dot, norm

Operator = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    residual: float
    """‖b − A·x‖/‖b‖, from a product with A; the worst of the columns."""
    iterations: int
    indefinite: bool = False
    """Whether CG met a direction of no positive curvature."""


def conjugate_gradients(
    product: Operator,
    b: np.ndarray,
    *,
    rtol: float,
    max_iter: int,
    precondition: Operator = np.copy,
    start: np.ndarray | None = None,
) -> Solution:
    """Solve A·x = b for a symmetric A, for one right-hand side or a matrix of them.

    Stops on reaching `rtol` or `max_iter`, on finding A indefinite, or when rounding error
    prevents progress.
    """
    rhs = as_columns(b)
    sizes = np.where(rhs.any(axis=0), norm(rhs), 1.0)
    x, r = np.zeros(rhs.shape), rhs.copy()
    if start is not None and start.any():
        x = as_columns(start).copy()
        r -= product(x)
        if (errors := norm(r) / sizes).max() > rtol:
            # The best multiple of the start is never worse than no start.
            curvature = dot(x, rhs - r)
            multiple = dot(x, rhs) / np.where(curvature > 0, curvature, np.inf)
            multiple[errors <= rtol] = 1
            x, r = multiple * x, rhs - multiple * (rhs - r)

    iterations, indefinite, previous = 0, False, np.inf
    while rtol < (error := float((norm(r) / sizes).max(initial=0))) < previous / 2:
        if indefinite or iterations >= max_iter:
            break
        steps, indefinite = _descend(
            product, precondition, x, r, rtol * sizes, max_iter - iterations
        )
        # The recurrence for r drifts, so only a product can confirm it.
        r, previous, iterations = rhs - product(x), error, iterations + steps
    return Solution(x.reshape(b.shape), error, iterations, indefinite)


def _descend(
    product: Operator,
    precondition: Operator,
    x: np.ndarray,
    r: np.ndarray,
    targets: np.ndarray,
    max_iter: int,
) -> tuple[int, bool]:
    """Improve x in place. Returns the number of steps, and whether A proved indefinite."""
    targets = np.maximum(targets, 1e-16 * norm(r))
    active = np.arange(x.shape[1])
    direction, rho = np.zeros(x.shape), np.ones(x.shape[1])
    for step in range(max_iter):
        if not (going := norm(r) > targets[active]).all():
            if not going.any():
                return step, False
            active, r, direction, rho = active[going], r[:, going], direction[:, going], rho[going]
        z = precondition(r)
        rho, last_rho = dot(r, z), rho
        direction = z + rho / last_rho * direction
        image = product(direction)
        curvature = dot(direction, image)
        if not (curvature > 0).all():
            return step, True
        x[:, active] += rho / curvature * direction
        r = r - rho / curvature * image
    return max_iter, False


def solve(
    product: Operator,
    b: np.ndarray,
    *,
    symmetric: bool,
    rtol: float,
    max_iter: int,
    precondition: Operator = np.copy,
    start: np.ndarray | None = None,
) -> Solution:
    """Solve A·x = b by CG; by MINRES if A proves indefinite; by GMRES if it is asymmetric."""
    iterations, x = 0, start
    if symmetric:
        solution = conjugate_gradients(
            product, b, rtol=rtol, max_iter=max_iter, precondition=precondition, start=start
        )
        if not solution.indefinite:
            return solution
        iterations, x = solution.iterations, solution.x if solution.residual < 1 else None
        precondition = np.copy  # it was built for a definite matrix

    from scipy.sparse.linalg import LinearOperator, gmres, minres

    def counted(y: np.ndarray) -> np.ndarray:
        nonlocal iterations
        iterations += 1
        return product(precondition(y))

    operator = LinearOperator((len(b), len(b)), counted, dtype=float)
    x, r = (np.zeros(len(b)), b) if x is None else (x, b - product(x))
    # SciPy's stopping rules differ from ours, so its solvers are applied to the true residual.
    while (error := float(norm(r) / norm(b))) > rtol and (left := max_iter - iterations) > 0:
        if symmetric:
            y = minres(operator, r / norm(r), rtol=1e-3 * rtol / error, maxiter=left)[0]
        else:
            y = gmres(operator, r / norm(r), rtol=rtol / error, restart=min(left, 200), maxiter=1)[
                0
            ]
        better = x + norm(r) * precondition(y)
        if not norm(remainder := b - product(better)) < 0.99 * norm(r):
            break
        x, r = better, remainder
    return Solution(x, error, iterations, indefinite=symmetric)
