"""The limits on memory and cores that containers and batch systems set."""

import os
import subprocess
import sys

import pytest

from surfacefunpy.runtime import cgroups, cores, memory, threads

GB = 10**9


@pytest.fixture
def limits(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in {"self": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(cgroups, "_CGROUP", tmp_path)
        monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "self")
        cgroups.cpu_quota.cache_clear()
        return min(cgroups.memory_left(GB // 10), default=None)

    yield make
    cgroups.cpu_quota.cache_clear()


def test_the_limit_of_a_job_lies_on_a_parent_of_its_task(limits):
    job = {"memory.max": 3 * GB, "memory.current": 5 * GB // 2, "memory.stat": f"anon 5\ninactive_file {GB // 2}"}
    files = {f"slurm/job_7/{name}": text for name, text in job.items()}
    assert limits("0::/slurm/job_7/task_0", files | {"slurm/job_7/task_0/memory.max": "max"}) == GB
    assert memory.available_memory() <= GB


def test_version_1_and_a_container_whose_own_folder_is_the_root(limits):
    assert limits("4:cpu,memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": 2 * GB}) == 1.9 * GB
    assert limits("4:cpu,memory:/docker/abc", {"memory/docker/abc/memory.limit_in_bytes": GB}) == 0.9 * GB


def test_no_limit_and_unreadable_files(limits):
    assert limits("nonsense", {"memory.max": "max"}) is None


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "9000000 100000"}, 64),
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "800000 100000"}, 3),
        ("3:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
    ],
)
def test_a_cpu_quota_limits_the_cores(limits, monkeypatch, membership, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr(threads, "_ASKED", "")
    limits(membership, files)
    assert cores() == expected


@pytest.mark.slow
def test_blas_keeps_to_the_quota_and_omp_num_threads_may_be_a_list():
    script = """
from surfacefunpy.runtime import threads
print(threads.cores())
threads.cpu_quota = lambda: 1
with threads.serial_blas():
    pass
print(max((library.num_threads for library in threads._blas()), default=1))
"""
    environment = os.environ | {"OMP_NUM_THREADS": "1,2", "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [b"1", b"1"]
