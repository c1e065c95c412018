"""Refusing a job that cannot fit, before it allocates."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from .threads import cores

_ALWAYS_FITS = 2**26
_CGROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of cgroups: the files of the limit and of the use, and the entries for cached files.
_VERSION_2 = "memory.max", "memory.current", ("inactive_file", "active_file")
_VERSION_1 = "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")
# What a new thread maps for its stack, its allocator and BLAS. It hardly touches it, but `ulimit -v` counts it all.
_MAPPED_BY_A_THREAD = 150 * 2**20

reclaimers: list[Callable[[], object]] = []  # Each frees a cache. They are called before a job is refused.


def _cgroup_folders() -> Iterator[tuple[Path, tuple[str, str, tuple[str, str]]]]:
    """The folders of this process's memory cgroup and of all its parents. A batch system sets its limit among those."""
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(groups.keys() & controllers.split(","), path)
    for controller, files in (("", _VERSION_2), ("memory", _VERSION_1)):
        own = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            yield _CGROUP / controller / folder, files


def _room_in_cgroups(resident: int) -> Iterator[int]:
    for folder, (limit, usage, caches) in _cgroup_folders():
        with suppress(OSError, ValueError):  # There is no such folder, or the limit is "max".
            most, used = int((folder / limit).read_text()), resident
            with suppress(OSError, ValueError):
                counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                used = max(used, int((folder / usage).read_text()) - sum(int(counts.get(name, 0)) for name in caches))
            yield most - used


def available_memory() -> int:
    """The bytes that this process can still take: on the machine, in its cgroups and under `ulimit -v`."""
    process = psutil.Process()
    used = process.memory_info()
    free = min([psutil.virtual_memory().available, *_room_in_cgroups(used.rss)])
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
