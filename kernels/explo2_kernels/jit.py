"""How kernels are compiled."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from .simd import WIDTH

# Sums may be reordered, so that they vectorise. NaN and ∞ keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}

# Numba only notices edits to a kernel's own file, not to the helpers that it inlines. And machines
# that share a folder must not share a file, since Numba does not lock it.
_INLINED = "jit", "simd", "exponential", "distance", "sparse_rows", "single", "diagonals"
_SOURCES = b"".join(Path(__file__).with_stem(name).read_bytes() for name in _INLINED)
_PROCESSOR = f"{numba.config.CPU_NAME or binding.get_host_cpu_name()} {WIDTH}"
_VERSION = zlib.crc32(_SOURCES + _PROCESSOR.encode())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    function.__qualname__ += f"_{_VERSION:08x}"  # names the cache file
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        from .cache import Cache

        compiled._cache = Cache(function)
    except (ImportError, AttributeError, TypeError):  # Numba's internals are not a stable API
        with contextlib.suppress(RuntimeError):  # no folder is writable
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it into them.

    It must not allocate: its arrays are not reference-counted, which would slow inner loops.
    """
    return numba.njit(_nrt=False, forceinline=True, **_INTERNAL)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A `helper` that is called and not inlined, for rare paths: it compiles once."""
    return numba.njit(_nrt=False, **_INTERNAL)(function)


def allocator(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that makes arrays."""
    return numba.njit(**_INTERNAL)(function)
