"""Refusing a job that cannot fit."""

import pytest

from surfacefunpy.runtime import memory

GB = 10**9


def test_caches_are_freed_before_a_job_is_refused(monkeypatch):
    free = [GB]
    monkeypatch.setattr(memory, "available_memory", lambda: free[-1])
    monkeypatch.setattr(memory, "reclaimers", [lambda: free.append(3 * GB)])
    memory.require_memory(2 * GB, "The job")
    with pytest.raises(MemoryError, match=r"The job needs about 4.0 GB, but 3.0 GB is free. Do less."):
        memory.require_memory(4 * GB, "The job", "Do less.")
