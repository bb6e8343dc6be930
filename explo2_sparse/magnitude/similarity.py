"""The similarity matrix for users: thresholded, or exact and never stored; and its inverse."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from .. import checks, labels
from ..errors import InputError
from ..geometry.neighbors.balls import BallTree
from ..geometry.neighbors.lists import as_source, find_neighbors
from ..geometry.spaces.inputs import as_space, working_scale
from ..geometry.spaces.metrics import DEFAULT_METRIC
from ..geometry.spaces.sparse import SparseSpace
from ..linalg.operators.approximate import checked_hierarchy
from ..linalg.operators.base import SimilarityOperator
from ..linalg.operators.cuda import CudaTiles, as_device
from ..linalg.operators.distributed import exact_operator_on
from ..linalg.operators.single import SingleTiles
from ..linalg.reduced import dot
from ..linalg.thresholded import Thresholded
from ..typing import DaskClient, Metric, NeighborSource, Points, Seed
from .layout import Layout
from .solve.plan import PRECONDITIONERS, plan, plan_product
from .solve.preconditioners import approximate_inverse
from .solve.problem import Problem, as_goal


def similarity_matrix(
    points: Points,
    t: float,
    n_neighbors: int = 30,
    threshold: float = 0.0,
    *,
    metric: Metric = DEFAULT_METRIC,
    neighbors: NeighborSource = "auto",
    rng: Seed = None,
) -> csr_array:
    """The entries of Z = exp(−t·d) between near neighbours, with a unit diagonal.

    A pair is kept if either point is among the other's `n_neighbors` nearest, and its similarity
    is at least `threshold`. So the matrix is symmetric whenever d is, but it need not be definite.
    `metric`, `neighbors` and `rng` are as in `weighting`.

    Returns
    -------
    scipy.sparse.csr_array
        Of shape (n, n).

    Examples
    --------
    >>> similarity_matrix([0.0, 1.0, 3.0], 1.0, n_neighbors=1).toarray().round(2).tolist()
    [[1.0, 0.37, 0.0], [0.37, 1.0, 0.14], [0.0, 0.14, 1.0]]
    """
    t = checks.nonnegative("t", t)
    count = checks.integer("n_neighbors", n_neighbors, 0)
    threshold = checks.similarity("threshold", threshold)
    space = as_space(points, metric)
    if isinstance(space, SparseSpace):
        stored = space.similarities(t)
        return csr_array(stored.multiply(stored >= threshold) if threshold else stored)
    found = find_neighbors(space, count, as_source(neighbors, space), checks.seeded(rng))
    z = Thresholded.assemble(space, working_scale(t, space.unit), found.indices, threshold)
    indptr = z.indptr.astype(np.int32) if len(z.data) < 2**31 else z.indptr
    return csr_array((z.data, z.indices, indptr), shape=(len(space), len(space)))


def similarity_operator(
    points: Points,
    t: float,
    *,
    metric: Metric = DEFAULT_METRIC,
    rtol: float = 0.0,
    client: DaskClient | None = None,
    device: str = "cpu",
) -> LinearOperator:
    """Z = exp(−t·d), for products in O(n) memory. By default they are exact, in O(n²) time.

    With `rtol`, the error in Z·v is at most rtol·‖Z·|v|‖, as checked on a sample of rows. Euclidean
    points of up to about three intrinsic dimensions then get a hierarchical product, in
    near-linear time. Others get single precision if that suffices, and else the exact product.

    Contiguous floating-point `points` are not copied: leave them unchanged while it is in use.
    With a Dask `client`, exact products run on its workers, and with `device="cuda"` on the GPU.
    A pandas operand is paired with a frame's rows by label, and the product is in their order.
    SciPy's solvers, and sums and multiples of the operator, go by position.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of shape (n, n).

    Examples
    --------
    >>> (similarity_operator([0.0, 1.0], 1.0) @ [1.0, 1.0]).round(3).tolist()
    [1.368, 1.368]
    """
    t = checks.nonnegative("t", t)
    rtol, space = checks.nonnegative("rtol", rtol), as_space(points, metric)
    gpu = as_device(device, space.metric, client)
    scale, exact = working_scale(t, space.unit), exact_operator_on(client, space, gpu)
    return _Similarity(_fastest(exact, scale, rtol), scale, client, points)


def preconditioner(
    points: Points,
    t: float,
    kind: str = "auto",
    *,
    metric: Metric = DEFAULT_METRIC,
    n_neighbors: int = 30,
    neighbors: NeighborSource = "auto",
    rng: Seed = None,
) -> LinearOperator:
    """A symmetric, positive definite operator near Z⁻¹, to pass as `M` to SciPy's solvers.

    `kind` is the `preconditioner` of `weighting`, and the keywords are as there. Where points have
    copies, Z is singular, and this is near its inverse on the vectors that are equal on copies.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of shape (n, n).

    Examples
    --------
    >>> from scipy.sparse.linalg import cg
    >>> x = [0.0, 1.0, 3.0]
    >>> cg(similarity_operator(x, 1.0), np.ones(3), M=preconditioner(x, 1.0))[0].round(3).tolist()
    [0.731, 0.612, 0.881]
    """
    t, kind = checks.positive("t", t), checks.choice("preconditioner", kind, PRECONDITIONERS)
    layout = Layout.of(space := as_space(points, metric), t, n_neighbors, neighbors, rng)
    if len(layout.space) < 2 or kind == "none":
        return _Inverse(len(space), np.copy)
    if space.sparse:
        raise InputError("sparse distances have no preconditioner; factor similarity_matrix itself")
    goal = as_goal(None, None, None, None)
    problem = Problem(layout, layout.working_scale(t), goal, "iterative", preconditioner=kind)
    if not problem.t or problem.needs_dense:
        raise InputError(f"Z is all but singular at t={t:g}; use a larger t, or call weighting")
    factor = approximate_inverse(problem, plan(problem).preconditioner) or np.copy
    system, copies = problem.system, layout.copies

    def inverse(r: np.ndarray) -> np.ndarray:
        """Z⁻¹ = e₀e₀ᵀ + P·K⁻¹·Pᵀ/t, where P turns changes of the unknowns into those of w."""
        means = copies.gather(r) / layout.counts
        first = means[system.anchor]
        a = factor(system.unknowns(means - first * system.q_from)) / system.t
        a[system.anchor] += first - dot(system.q_from, a)
        return copies.share(a) + (r - means[copies.groups])

    return _Inverse(len(space), inverse)


def _fastest(exact: SimilarityOperator, t: float, rtol: float) -> SimilarityOperator:
    space = exact.space
    kinds = plan_product(space, t, rtol, on_device=isinstance(exact, CudaTiles))
    if not kinds:
        return exact
    tree, in_single = BallTree(space), "single" in kinds
    tiles = SingleTiles(space, tree.positions(space)) if in_single else exact
    if "hierarchical" not in kinds:
        return tiles
    return checked_hierarchy(space, tree, t, rtol, tiles.work, in_single=in_single) or tiles


class _Inverse(LinearOperator):
    def __init__(self, n: int, apply: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(np.dtype(float), (n, n))
        self._apply = apply

    def _matmat(self, values: Any) -> np.ndarray:
        return _by_columns(self._columns, values)

    def _columns(self, columns: np.ndarray) -> np.ndarray:
        return np.column_stack([self._apply(column) for column in columns.T.astype(float)])

    def _adjoint(self) -> "_Inverse":
        return self

    _transpose = _adjoint


def _by_columns(product: Callable[[np.ndarray], np.ndarray], values: Any) -> np.ndarray:
    """A product with real matrices, applied to whatever SciPy may pass."""
    values = np.asarray(values)
    if np.iscomplexobj(values):
        return _by_columns(product, values.real) + 1j * _by_columns(product, values.imag)
    rows_first = np.moveaxis(values, max(values.ndim - 2, 0), 0)  # of a stack of matrices
    columns = rows_first.reshape(len(rows_first), math.prod(rows_first.shape[1:]))
    out = product(columns) if columns.size else np.zeros(columns.shape)
    return np.moveaxis(out.reshape(rows_first.shape), 0, max(values.ndim - 2, 0))


class _Similarity(LinearOperator):
    def __init__(self, operator: SimilarityOperator, t: float, client: Any, points: Any) -> None:
        super().__init__(np.dtype(float), (len(operator.space),) * 2)
        self._operator, self._t, self._client = operator, t, client
        self._points = points if labels.is_pandas(points) or hasattr(points, "nodes") else None

    def _paired(self, x: Any) -> Any:
        return labels.by_rows("the operand", x, self._points)

    def dot(self, x: Any) -> Any:
        return super().dot(self._paired(x))

    def matvec(self, x: Any) -> Any:
        return super().matvec(self._paired(x))

    def matmat(self, x: Any) -> Any:
        return super().matmat(self._paired(x))

    def rmatvec(self, x: Any) -> Any:
        return super().rmatvec(self._paired(x))

    def rmatmat(self, x: Any) -> Any:
        return super().rmatmat(self._paired(x))

    def _matmat(self, values: Any) -> np.ndarray:
        return _by_columns(lambda columns: self._operator.multiply(self._t, columns), values)

    def _adjoint(self) -> "_Similarity":
        space = self._operator.space
        if space.symmetric:
            return self
        return _Similarity(
            exact_operator_on(self._client, space.transposed()), self._t, self._client, self._points
        )

    _transpose = _adjoint
