"""Refuses arrays that would not fit, before they are allocated."""

import contextlib
import math
import os
import sys
from pathlib import Path

from .errors import TooLargeError

_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The least of the machine's free memory, the container's limit and the process's."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError):
        kilobytes = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        limits.append(1024 * int(kilobytes))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(limit)
    return min(limits)


def fits(size: float) -> bool:
    return size <= _ALWAYS_FITS or size <= 0.9 * available_bytes()


def require(size: float, what: str, remedy: str) -> None:
    if not fits(size):
        raise TooLargeError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and "
            f"{available_bytes() / 1e9:,.1f} GB is available; {remedy}"
        )
