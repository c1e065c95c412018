"""Two Dask workers against one, on a cluster that listens on loopback only."""

import numpy as np
from harness import row, timed, warm_up

import surfacefunpy as sf
import surfspec as ss


def dask():
    from distributed import LocalCluster

    def job(client):
        return ss.eigs(-sf.laplacian(sf.blob(order=20, refine=2)), 3000, functions=False, executor=client).values

    def on_workers(count):
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=count, **options) as cluster, cluster.get_client() as client:
            client.run(lambda: len(ss.eigs(-sf.laplacian(sf.sphere(order=8)), 10)))
            return timed(lambda: job(client))

    warm_up()
    (one, _), (two, values), serial = on_workers(1), on_workers(2), job(None)
    yield row("Dask: two workers, times faster than one", one / two, f"{two:.1f} s against {one:.1f} s", least=1.5)
    yield row("Dask: relative difference from the local result", np.max(abs(values[1:] / serial[1:] - 1)), most=1e-10)
