"""Iterative solvers. Whatever they report is the residual of the answer that they return."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import progress
from . import trace
from .entries import as_columns
from .reduced import dot, norm

Operator = Callable[[np.ndarray], np.ndarray]
Operators = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Applies a matrix of its own to each column, given the columns' numbers."""

# The error in energy is at most ρ/λ, for the least eigenvalue λ of the preconditioned matrix.
# The longest step of CG tends to 1/λ from below, and this allows for the shortfall.
_CAUTION = 10.0
# MINRES keeps its residual to itself, so a trace gets one step in so many, for a product more.
_TRACED_EVERY = 25


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    residual: float
    """‖b − A·x‖/‖b‖, from a product with A; the worst of the columns."""
    iterations: int
    remainder: np.ndarray
    """b − A·x"""
    indefinite: bool = False
    """Whether CG met a direction of no positive curvature."""


@progress.phase("iterations")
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
        x, r = warmed(product, rhs, as_columns(start), rtol)

    iterations, indefinite, previous = 0, False, np.inf
    while rtol < (error := float((norm(r) / sizes).max(initial=0))) < previous / 2:
        if indefinite or iterations >= max_iter:
            break
        operators = (lambda v, _: product(v)), (lambda v, _: precondition(v))
        targets = np.maximum(rtol * sizes, 1e-16 * norm(r))
        steps, indefinite, _ = _descend(*operators, x, r, max_iter - iterations, targets, sizes)
        # The recurrence for r drifts, so only a product can confirm it.
        r, previous, iterations = rhs - product(x), error, iterations + steps
    return Solution(x.reshape(b.shape), error, iterations, r.reshape(b.shape), indefinite)


def warmed(
    product: Operator, b: np.ndarray, start: np.ndarray, rtol: float
) -> tuple[np.ndarray, np.ndarray]:
    """A start and its residual. One that misses `rtol` is scaled to be no worse than none."""
    image = product(start)
    scaled, remainder = _best_multiple(start, image, b)
    good = norm(b - image) <= rtol * norm(b)
    return np.where(good, start, scaled), np.where(good, b - image, remainder)


@dataclass(frozen=True)
class Correction:
    x: np.ndarray
    remainder: np.ndarray
    """b − A·x by the recurrence, which nothing has confirmed."""
    step: np.ndarray
    """About what the next iteration would add."""
    iterations: int
    indefinite: bool


@progress.phase("iterations")
def correction(
    product: Operator,
    b: np.ndarray,
    precondition: Operator,
    target: float,
    max_iter: int,
    enough: Callable[[np.ndarray, np.ndarray, np.ndarray, float], bool],
) -> Correction:
    """One run of CG from 0, until the residual's length is `target` or `enough` says so.

    That is given x, its residual, the next step and the error in energy.
    """
    x, r, step = np.zeros((len(b), 1)), as_columns(b).copy(), np.zeros(len(b))

    def unfinished(active: np.ndarray, steps: np.ndarray, errors: np.ndarray) -> np.ndarray:
        step[:] = steps[:, 0]
        return np.array([not enough(x[:, 0], r[:, 0], step, errors[0])]) & (norm(r) > target)

    operators = (lambda v, _: product(v[:, 0])[:, None]), (lambda v, _: precondition(v))
    count, indefinite, _ = _descend(*operators, x, r, max_iter, np.zeros(1), norm(r), unfinished)
    return Correction(x[:, 0], r[:, 0], step, count, indefinite)


@dataclass(frozen=True)
class Energies:
    x: np.ndarray
    values: np.ndarray
    """2·bᵀx − xᵀA·x, a lower bound on bᵀA⁻¹b whose error is quadratic in the residual."""
    errors: np.ndarray
    """Estimates of that error, meant to lie above it."""
    remainder: np.ndarray
    """b − A·x, by the recurrence."""
    iterations: int
    indefinite: bool


@progress.phase("iterations")
def energies(
    product: Operators,
    b: np.ndarray,
    *,
    precondition: Operators,
    start: np.ndarray | None,
    offsets: np.ndarray,
    rtol: float,
    max_iter: int,
    inexact: Operators | None = None,
) -> Energies:
    """bᵀA⁻¹b for each column, with an A of its own, to rtol·|offset + its value|, by CG.

    With a cheaper `inexact` product, CG runs on that first, and the true one confirms or mends it.
    """
    count = b.shape[1]
    x, r, longest, passes = np.zeros(b.shape), b.copy(), np.ones(count), 0

    def unfinished(active: np.ndarray, steps: np.ndarray, errors: np.ndarray) -> np.ndarray:
        return errors > rtol * np.abs(offsets[active] + dot(x[:, active], b[:, active]))

    for times in [inexact, product] if inexact else [product]:
        if start is not None:
            x, r = _best_multiple(start, times(start, np.arange(count)), b)
        steps, indefinite, errors = _descend(
            times, precondition, x, r, max_iter, np.zeros(count), norm(b), unfinished, longest
        )
        passes, start, max_iter = passes + steps + (start is not None), x, max_iter - steps
    return Energies(x, dot(x, b + r), errors, r, passes, indefinite)


def _best_multiple(
    x: np.ndarray, image: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """That multiple of a start, which is never worse than no start, and its residual."""
    curvature = dot(x, image)
    multiple = dot(x, b) / np.where(curvature > 0, curvature, np.inf)
    return multiple * x, b - multiple * image


def _descend(
    product: Operators,
    precondition: Operators,
    x: np.ndarray,
    residuals: np.ndarray,
    max_iter: int,
    targets: np.ndarray,
    sizes: np.ndarray,
    unfinished: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None,
    longest: np.ndarray | None = None,
) -> tuple[int, bool, np.ndarray]:
    """Improve x and its residuals in place, until each column's residual meets its target or it is
    no longer `unfinished`. Returns the steps, whether A proved indefinite, and the errors.

    `unfinished` is given the active columns, their likely next steps and errors in energy.
    `longest` holds each column's longest step so far, and is updated too.
    """
    count = x.shape[1]
    active, r, direction = np.arange(count), residuals, np.zeros(x.shape)
    rho, length, errors = np.ones(count), np.ones(count), np.zeros(count)
    longest = np.ones(count) if longest is None else longest
    step, observe = 0, trace.observer()
    while True:
        if observe:
            observe(x, residuals, min(step, 1))
        lengths = norm(r)
        if not (going := lengths > targets[active]).any():
            errors[active] = 0
            return step, False, errors
        progress.watcher().remark(f"{step}, residual {(lengths / sizes[active]).max():.1e}")
        z = precondition(r, active)
        rho, last_rho = dot(r, z), rho
        errors[active] = _CAUTION * longest[active] * rho
        direction = z + rho / last_rho * direction
        if unfinished is not None:
            going &= unfinished(active, length * direction, errors[active])
        if step == max_iter or not going.any():
            return step, False, errors
        if not going.all():
            active, r, direction, rho = active[going], r[:, going], direction[:, going], rho[going]
        image = product(direction, active)
        curvature = dot(direction, image)
        if not (curvature > 0).all() or not (rho > 0).all():
            return step, True, errors
        length = rho / curvature
        longest[active] = np.maximum(longest[active], length)
        x[:, active] += length * direction
        residuals[:, active] = r = r - length * image
        step += 1


@progress.phase("iterations")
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
    found = minimal_residual(product, b, symmetric, rtol, max_iter - iterations, precondition, x)
    return replace(found, iterations=iterations + found.iterations)


@progress.phase("iterations")
def minimal_residual(
    product: Operator,
    b: np.ndarray,
    symmetric: bool,
    rtol: float,
    max_iter: int,
    precondition: Operator,
    x: np.ndarray | None = None,
) -> Solution:
    """MINRES or GMRES, from x."""
    from scipy.sparse.linalg import LinearOperator, gmres, minres

    iterations, observed, observe = 0, 0, trace.observer()

    def counted(y: np.ndarray) -> np.ndarray:
        nonlocal iterations
        iterations += 1
        return product(precondition(y))

    def reached(x: np.ndarray, r: np.ndarray) -> None:
        nonlocal observed
        if observe:
            observe(x, r, iterations - observed)
        observed = iterations

    def passing(y: np.ndarray) -> None:
        if iterations - observed >= _TRACED_EVERY:
            reached(better := x + norm(r) * precondition(y), b - product(better))

    operator = LinearOperator((len(b), len(b)), counted, dtype=float)
    x, r = (np.zeros(len(b)), b) if x is None else (x, b - product(x))
    reached(x, r)
    # SciPy's stopping rules differ from ours, so its solvers are applied to the true residual.
    while (error := float(norm(r) / norm(b))) > rtol and (left := max_iter - iterations) > 0:
        if symmetric:
            limits = {"rtol": 1e-3 * rtol / error, "maxiter": left}
            y = minres(operator, r / norm(r), **limits, callback=observe and passing)[0]
        else:
            y = gmres(operator, r / norm(r), rtol=rtol / error, restart=min(left, 200), maxiter=1)[
                0
            ]
        better = x + norm(r) * precondition(y)
        if not norm(remainder := b - product(better)) < 0.99 * norm(r):
            break
        x, r = better, remainder
        reached(x, r)
    return Solution(x, error, iterations, r, indefinite=symmetric)
