"""Work on executors and on a Dask cluster that listens on loopback only."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.runtime import warn
from surfspec.core.workers import Workers

mesh = sf.blob(order=10)
L = -sf.laplacian(mesh) + sf.SurfaceFun(mesh, lambda x, y, z: x * y) * sf.identity(mesh)


@pytest.fixture(scope="module")
def serial():
    return ss.eigs(L, 100)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, cluster.get_client() as c:
        yield c


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
        return
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as pool:
        yield pool


def assert_same(found, expected):
    assert found.complete and np.allclose(found.values, expected.values, rtol=1e-10, atol=1e-12)
    assert (found.functions - expected.functions).norms().max() < 1e-6


def test_an_executor_gives_the_serial_result(executor, serial):
    assert_same(ss.eigs(L, 100, executor=executor), serial)

    def task(state, item, common):
        warn(f"item {item}")
        return state[item] / common

    with Workers([6, 8], executor) as workers:
        with pytest.warns(sf.AccuracyWarning, match="item"):
            assert list(workers.map(task, [1, 0], 2)) == [4, 3]
        with pytest.raises(ZeroDivisionError):
            list(workers.map(task, [1], 0))


def test_what_a_worker_keeps_meets_the_same_item_again(client):
    def visit(seen, item):
        seen[item] = seen.get(item, 0) + 1
        return os.getpid(), seen[item]

    with Workers({}, client) as workers:
        first, second = (list(workers.map(visit, range(6), sticky=True)) for _ in range(2))
    assert len({pid for pid, _ in first}) == 2 and second == [(pid, 2) for pid, _ in first]


@pytest.mark.slow
def test_stopping_a_worker_midway_changes_nothing(client, serial, tmp_path):
    distributed, marker = pytest.importorskip("distributed"), tmp_path / "stopped"

    class Crash(distributed.WorkerPlugin):
        """Ends the first worker that starts a second task, and no other."""

        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing" and "run_remote" in key
            if self.started == 2:
                with suppress(FileExistsError):
                    marker.touch(exist_ok=False)
                    os._exit(1)

    client.register_plugin(Crash(), name="crash")
    with ThreadPoolExecutor(1) as background:
        assert_same(background.submit(ss.eigs, L, 100, executor=client).result(timeout=300), serial)
    assert marker.exists()
