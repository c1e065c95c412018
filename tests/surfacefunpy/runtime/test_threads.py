"""One level of parallelism, and work that can be abandoned."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from surfacefunpy.runtime import checkpoint, cores, held_warnings, parallel_map, single_thread, warn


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


def serial_task():
    with single_thread():
        return blas_threads()


def test_a_pool_has_serial_blas_whichever_thread_set_the_limit_last():
    blas_threads()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        assert pool.submit(serial_task).result() == {1}
        assert blas_threads() == {2}
        assert serial_task() == {1}


def overlap(look):
    """What two threads see inside and after their tasks, when the first to begin is the first to end."""
    events = [(threading.Event(), threading.Event()) for _ in range(2)]

    def task(entered, leave):
        with single_thread():
            entered.set()
            leave.wait(30)
            inside = look()
        return inside, look()

    with ThreadPoolExecutor(2) as pool:
        futures = [(pool.submit(task, *pair), pair[0].wait(30))[0] for pair in events]
        return [leave.set() or future.result() for future, (_, leave) in zip(futures, events)]


def test_the_last_of_overlapping_tasks_restores_blas():
    blas_threads()
    with threadpool_limits(2, "blas"):
        assert overlap(blas_threads) == [({1}, {1}), ({1}, {2})]


def test_a_blas_with_a_count_for_each_thread_is_limited_and_restored_in_each(monkeypatch):
    class Library(threading.local):
        num_threads = 4

        def set_num_threads(self, count):
            self.num_threads = count

    library = Library()
    monkeypatch.setattr("surfacefunpy.runtime.threads._blas", lambda: [library])
    assert overlap(lambda: library.num_threads) == [(1, 4), (1, 4)]
