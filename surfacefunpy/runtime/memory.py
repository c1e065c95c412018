"""Refusing a job that cannot fit, before it allocates."""

from collections.abc import Callable

import psutil

from .cgroups import memory_left
from .threads import cores

_ALWAYS_FITS = 2**26
# What a new thread maps for its stack, its allocator and BLAS. It hardly touches it, but `ulimit -v` counts it all.
_MAPPED_BY_A_THREAD = 150 * 2**20

reclaimers: list[Callable[[], object]] = []  # Each frees a cache. They are called before a job is refused.


def available_memory() -> int:
    """The bytes that this process can still take: on the machine, in its cgroups and under `ulimit -v`."""
    process = psutil.Process()
    used = process.memory_info()
    free = min([psutil.virtual_memory().available, *memory_left(used.rss)])
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms - _MAPPED_BY_A_THREAD * cores() * (cores() > 1))
    return max(int(free), 0)


def require_memory(size: float, job: str, remedy: str = "Use a lower order or fewer patches.") -> None:
    """Raise MemoryError, with the estimate and the remedy, unless `size` bytes are free for `job`."""
    if size <= _ALWAYS_FITS or size <= available_memory():
        return
    for reclaim in reclaimers:
        reclaim()
    if size > (free := available_memory()):
        digits = 1 if size > 1e9 else 2
        raise MemoryError(
            f"{job} needs about {size / 1e9:,.{digits}f} GB, but {free / 1e9:.{digits}f} GB is free. {remedy}"
        )
