"""One level of parallelism, and work that can be abandoned."""

import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from surfacefunpy.runtime import checkpoint, cores, held_warnings, parallel_map, warn


def blas_threads(_=None):
    import scipy.linalg  # noqa: F401

    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_parallel_work_has_serial_blas_and_gives_it_back():
    blas_threads()
    with threadpool_limits(cores()):
        before = blas_threads()
        assert list(parallel_map(lambda _: (blas_threads(), cores()), range(4))) == [({1}, 1)] * 4
        assert blas_threads() == before


def test_a_later_change_of_the_environment_costs_no_cores(monkeypatch):
    before = cores()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert cores() == before


def test_warnings_of_parallel_work_can_be_held():
    with held_warnings() as held:
        list(parallel_map(warn, "abc"))
    assert sorted(message for message, _ in held) == ["a", "b", "c"]


@pytest.mark.skipif(cores() < 2, reason="needs two cores")
def test_an_interrupt_stops_the_other_tasks():
    started, stopped = threading.Event(), threading.Event()

    def task(item):
        if item == 0:
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        try:
            while not stopped.wait(0.01):
                checkpoint()
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        list(parallel_map(task, range(2)))
    assert stopped.wait(30)
