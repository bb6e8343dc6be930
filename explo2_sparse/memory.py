"""Refuses arrays that would not fit, before they are allocated."""

from .errors import TooLargeError
from .machine import available_bytes

_ALWAYS_FITS = 2**26


def fits(size: float, free: float | None = None) -> bool:
    """In so many `free` bytes, or in those that are available now."""
    return size <= _ALWAYS_FITS or size <= 0.9 * (available_bytes() if free is None else free)


def require(size: float, what: str, remedy: str) -> None:
    if not fits(size):
        raise TooLargeError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and "
            f"{available_bytes() / 1e9:,.1f} GB is available; {remedy}"
        )
