"""Small dense factorisations that run side by side on our threads.

SciPy's wrappers hold the GIL, so its LAPACK is called through ctypes, which does not. Matrices are
C-contiguous float64, which LAPACK sees transposed.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

_lock, _first_limits, _users = threading.Lock(), list[int](), 0


@cache
def _routine(library: str, name: str) -> Any:
    from numba.extending import get_cython_function_address

    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None)(address)


@cache
def _integer() -> Any:
    """The type of this LAPACK's integers, from how much of a status it overwrites with 0."""
    size, leading, status = np.array([[0, 0], [1, 1], [-1, -1]], np.int32)  # valid at either width
    _call("lapack", "dpotrf", b"U", size, np.zeros(1), leading, status)
    return ctypes.c_int32 if status[1] else ctypes.c_int64


def _pointer(x: Any) -> Any:
    if isinstance(x, np.ndarray):
        assert x.flags.c_contiguous
        return ctypes.c_void_p(x.ctypes.data)
    if isinstance(x, bytes):
        return x
    return ctypes.byref(ctypes.c_double(x) if isinstance(x, float) else _integer()(x))


def _call(library: str, name: str, *arguments: Any) -> None:
    _routine(library, name)(*map(_pointer, arguments))


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    _routine("lapack", "dpotrf")  # only what is loaded can be found
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _limit(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # From threadpoolctl 3.8 on, no other thread could change OpenBLAS's limit until we let go.
    getattr(library, "clear_controlling_thread", lambda: None)()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads would fight ours. Where the limit is the whole process's and not a
    thread's, the last user lifts it."""
    global _first_limits, _users
    with _lock:
        own = [library.num_threads for library in _libraries()]
        _first_limits, _users = _first_limits if _users else own, _users + 1
        for library in _libraries():
            _limit(library, 1)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            for library, count, first in zip(_libraries(), own, _first_limits, strict=True):
                if (
                    library.internal_api == "mkl"
                    or getattr(library, "threading_layer", "") == "openmp"
                ):
                    _limit(library, count)
                elif not _users:
                    _limit(library, first)


def cholesky(a: np.ndarray) -> bool:
    """Overwrite the lower triangle with its factor. False if the matrix is not definite."""
    failed = np.zeros(1, _integer())
    _call("lapack", "dpotrf", b"U", len(a), a, len(a), failed)
    return not failed[0]


def pivoted_cholesky(a: np.ndarray, floor: float) -> tuple[np.ndarray, int]:
    """The order of the pivots, and how many exceed `floor`. So many columns of the factor, with
    rows in that order, overwrite the lower triangle."""
    order, (rank, failed) = np.empty(len(a), _integer()), np.zeros((2, 1), _integer())
    if not a.diagonal().max() > floor:  # LAPACK takes the first pivot unseen
        return np.arange(len(a)), 0
    room = np.empty(2 * len(a))
    _call("lapack", "dpstrf", b"U", len(a), a, len(a), order, rank, float(floor), room, failed)
    return order - 1, int(rank[0])


def divide(b: np.ndarray, lower: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    """Overwrite B with B·L⁻¹ or B·L⁻ᵀ, for the triangle L in the top left of `lower`."""
    if b.size:
        how, (rows, size) = (b"L", b"U", b"T" if transposed else b"N", b"N"), b.shape
        _call("blas", "dtrsm", *how, size, rows, 1.0, lower, lower.shape[1], b, size)
    return b


def cholesky_solve(lower: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(L·Lᵀ)⁻¹·b for a vector."""
    x = b.astype(float)
    for how in b"T", b"N":
        _call("blas", "dtrsv", b"U", how, b"N", len(x), lower, len(lower), x, 1)
    return x
