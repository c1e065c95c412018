"""The memory that is free, under the limits that containers and batch systems set."""

import pytest

from surfacefunpy.runtime import memory

GB = 10**9


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in {"self": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(memory, "_CGROUP", tmp_path)
        monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "self")
        return min(memory._room_in_cgroups(GB // 10), default=None)

    return make


def test_the_limit_of_a_job_lies_on_a_parent_of_its_task(cgroups):
    job = {"memory.max": 3 * GB, "memory.current": 5 * GB // 2, "memory.stat": f"anon 5\ninactive_file {GB // 2}"}
    files = {f"slurm/job_7/{name}": text for name, text in job.items()}
    assert cgroups("0::/slurm/job_7/task_0", files | {"slurm/job_7/task_0/memory.max": "max"}) == GB
    assert memory.available_memory() <= GB


def test_version_1_and_a_container_whose_own_folder_is_the_root(cgroups):
    assert cgroups("4:cpu,memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": 2 * GB}) == 1.9 * GB
    assert cgroups("4:cpu,memory:/docker/abc", {"memory/docker/abc/memory.limit_in_bytes": GB}) == 0.9 * GB


def test_no_limit_and_unreadable_files(cgroups):
    assert cgroups("nonsense", {"memory.max": "max"}) is None


def test_caches_are_freed_before_a_job_is_refused(monkeypatch):
    free = [GB]
    monkeypatch.setattr(memory, "available_memory", lambda: free[-1])
    monkeypatch.setattr(memory, "reclaimers", [lambda: free.append(3 * GB)])
    memory.require_memory(2 * GB, "The job")
    with pytest.raises(MemoryError, match=r"The job needs about 4.0 GB, but 3.0 GB is free. Do less."):
        memory.require_memory(4 * GB, "The job", "Do less.")
