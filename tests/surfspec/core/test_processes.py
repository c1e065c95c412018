"""Jobs in processes of their own: crashes, and how the cores are shared."""

import os
import signal
from functools import partial
from operator import call

import pytest

from surfacefunpy.runtime import cores
from surfspec.core import processes
from surfspec.core.processes import CrashError, in_processes


@pytest.fixture(autouse=True)
def two_cores_and_forks(monkeypatch):
    """Forks spare each process its imports. The jobs here take no lock that another thread may hold."""
    monkeypatch.setattr(processes, "cores", lambda: 2)
    monkeypatch.setattr(processes.threading, "active_count", lambda: 1)


def outcomes(*jobs):
    return [outcome for _, outcome in in_processes(call, jobs, int)]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_crash_costs_only_its_own_job():
    crash = partial(signal.raise_signal, signal.SIGKILL)
    *others, crashed = outcomes(crash, partial(abs, -1), partial(int, "x"), partial(abs, -2))
    assert isinstance(crashed, CrashError) and "Killed" in str(crashed)
    assert sorted(type(outcome).__name__ for outcome in others) == ["ValueError", "int", "int"]


def test_a_job_that_runs_out_of_memory_is_tried_again_alone(tmp_path):
    code = "import os\nif not os.path.exists(path): os.mkdir(path); raise MemoryError"
    assert outcomes(partial(exec, code, {"path": str(tmp_path / "tried")}), partial(abs, -1)) == [1, None]


def test_the_processes_share_the_cores():
    assert outcomes(cores, cores, cores) == [1, 1, 1]
    assert outcomes(cores)[0] >= min(cores(), 2)
    assert len(set(outcomes(*[os.getpid] * 6)) - {os.getpid()}) == 2
