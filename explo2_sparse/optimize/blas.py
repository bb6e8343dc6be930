"""Keeps BLAS to one thread while a strategy works on small matrices."""

from contextlib import AbstractContextManager, nullcontext

from ..linalg.lapack import one_blas_thread

# NumPy and SciPy each bring a BLAS whose idle threads spin, in the way of the other's and of ours.
# Only from this dimension on are the matrices large enough to gain more than that loses.
_THREADED_FROM = 1500


def blas_threads_for(dimension: int) -> AbstractContextManager[None]:
    return one_blas_thread() if dimension < _THREADED_FROM else nullcontext()
