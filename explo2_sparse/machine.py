"""The cores and the memory that this process may use, under containers and batch schedulers too."""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path("/")


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""


def _groups(controller: str) -> Iterator[Path]:
    """Our control groups and all above them, of either version: each may set a limit."""
    mount = _ROOT / "sys/fs/cgroup"
    for line in _read(_ROOT / "proc/self/cgroup").splitlines() or ["0::/", f"1:{controller}:/"]:
        _, names, path = line.split(":", 2)
        if not names or controller in names.split(","):
            own = Path(path.lstrip("/"))
            yield from (mount / (names and controller) / part for part in (own, *own.parents))


@cache
def _quota() -> float:
    quotas = [math.inf]
    for group in _groups("cpu"):
        old = [_read(group / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")]
        share, period = _read(group / "cpu.max").split() or old
        if share.isdecimal() and period.isdecimal():
            quotas.append(math.ceil(int(share) / int(period)))
    return min(quotas)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(max(1, min(allowed or 1, _quota())))


def available_bytes() -> float:
    """The least of the machine's free memory, what each group has left, and the process's limit."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if free := re.search(r"MemAvailable:\s*(\d+)", _read(_ROOT / "proc/meminfo")):
        limits.append(1024 * int(free[1]))
    for group in _groups("memory"):
        limit = (_read(group / "memory.max") or _read(group / "memory.limit_in_bytes")).strip()
        if limit.isdecimal():  # cached files give way, so they do not count as used
            used = re.search(r"^(?:anon|total_rss) (\d+)", _read(group / "memory.stat"), re.M)
            limits.append(int(limit) - (int(used[1]) if used else 0))
    if sys.platform != "win32":
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(most)
    return min(limits)
