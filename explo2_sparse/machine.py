"""The cores and the memory that this process may use, under containers and batch schedulers too."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/")


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""


def _memory_groups() -> Iterator[Path]:
    """Our control groups and all above them, of either version: each may set a limit."""
    mount = _ROOT / "sys/fs/cgroup"
    for line in _read(_ROOT / "proc/self/cgroup").splitlines() or ["0::/", "1:memory:/"]:
        _, names, path = line.split(":", 2)
        if not names or "memory" in names.split(","):
            own = Path(path.lstrip("/"))
            yield from (mount / (names and "memory") / part for part in (own, *own.parents))


def cores() -> int:
    try:
        from loky import cpu_count
    except RuntimeError:  # the main thread has ended, and with it the use of further threads
        return 1
    return cpu_count()


def available_bytes() -> float:
    """The least of the machine's free memory, and what is left under each limit on ours."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for group in _memory_groups():  # psutil knows nothing of these
        limit = (_read(group / "memory.max") or _read(group / "memory.limit_in_bytes")).strip()
        if limit.isdecimal():  # cached files give way, so they do not count as used
            used = re.search(r"^(?:anon|total_rss) (\d+)", _read(group / "memory.stat"), re.M)
            limits.append(int(limit) - (int(used[1]) if used else 0))
    if sys.platform == "linux":  # where `ulimit -v` and `ulimit -d` are enforced
        process = psutil.Process()
        for kind, taken in (psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data"):
            if (most := process.rlimit(kind)[0]) > 0:
                limits.append(most - getattr(process.memory_info(), taken))
    return max(min(limits), 0)
