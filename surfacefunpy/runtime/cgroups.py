"""The limits that a container or a batch system sets on this process."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_CGROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of cgroups: the files of the limit and of the use, and the entries for cached files.
_MEMORY = {
    2: ("memory.max", "memory.current", ("inactive_file", "active_file")),
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
}
# The files that together hold the processor time allowed in each period, and that period.
_CPU = {2: ("cpu.max",), 1: ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def _folders(controller: str) -> Iterator[tuple[Path, int]]:
    """The folders of this process's cgroup and of all its parents, with their version. A limit may lie on any."""
    groups = {"": "/", controller: "/"}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(groups.keys() & controllers.split(","), path)
    for name, version in (("", 2), (controller, 1)):
        own = PurePosixPath(groups[name].lstrip("/"))
        for folder in (own, *own.parents):
            yield _CGROUP / name / folder, version


def memory_left(resident: int) -> Iterator[int]:
    """The bytes that each limit leaves free, for a process that holds `resident` bytes."""
    for folder, version in _folders("memory"):
        limit, usage, caches = _MEMORY[version]
        with suppress(OSError, ValueError):  # There is no such folder, or the limit is "max".
            most, used = int((folder / limit).read_text()), resident
            with suppress(OSError, ValueError):
                counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                used = max(used, int((folder / usage).read_text()) - sum(int(counts.get(name, 0)) for name in caches))
            yield most - used


@cache
def cpu_quota() -> int | None:
    """How many cores' worth of time the process may use, rounded up, or None if there is no quota."""
    quotas = []
    for folder, version in _folders("cpu"):
        with suppress(OSError, ValueError):  # No quota reads "max" in version 2, and -1 in version 1.
            time, period = (int(word) for name in _CPU[version] for word in (folder / name).read_text().split())
            if time > 0 and period > 0:
                quotas.append(math.ceil(time / period))
    return min(quotas, default=None)
