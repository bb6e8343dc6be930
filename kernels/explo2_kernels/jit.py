"""How kernels are compiled and cached."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Sums may be reordered, so that they vectorise. NaN and ∞ keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}

# Numba only notices edits to a kernel's own file, not to the helpers that it inlines.
_INLINED = "jit", "simd", "exponential", "distance", "single", "diagonals"
_SHARED = [Path(__file__).with_stem(name) for name in _INLINED]
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in _SHARED))


class _QuickCache(FunctionCache):
    """Loads compiled code without first importing the whole compiler, as Numba's own cache does."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError, OSError):  # Numba's internals are not a stable API
            return super().load_overload(sig, target_context)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    function.__qualname__ += f"_{_SOURCES:08x}"  # names the cache file
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        compiled._cache = _QuickCache(function)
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
