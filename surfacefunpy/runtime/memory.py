"""Refusing a job that cannot fit, before it allocates."""

from contextlib import suppress
from pathlib import Path

import psutil

_ALWAYS_FITS = 2**26
_CGROUP = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """The bytes that this process can still take, within its container's limit and `ulimit -v`."""
    free = psutil.virtual_memory().available
    process = psutil.Process()
    used = process.memory_info()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int((_CGROUP / name).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return max(int(free), 0)


def require_memory(size: float, job: str, remedy: str = "Use a lower order or fewer patches.") -> None:
    """Raise MemoryError, with the estimate and the remedy, unless `size` bytes are free for `job`."""
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise MemoryError(f"{job} needs about {size / 1e9:,.1f} GB, but {free / 1e9:.1f} GB is free. {remedy}")
