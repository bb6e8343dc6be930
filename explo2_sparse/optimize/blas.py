"""Keeps BLAS to one thread while a strategy works on small matrices."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# NumPy and SciPy each bring a BLAS whose idle threads spin, in the way of the other's and of ours.
# Only from this dimension on are the matrices large enough to gain more than that loses.
_THREADED_FROM = 1500


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def blas_threads_for(dimension: int) -> AbstractContextManager[Any]:
    return _controller().limit(limits=1) if dimension < _THREADED_FROM else nullcontext()
