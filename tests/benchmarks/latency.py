"""How long the first import, the first call and Ctrl-C take."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time

import numpy as np
from harness import FIRST_RELEASE, ROOT, release, row, timed, warm_up

import surfacefunpy as sf
import surfspec as ss

MAIN_JOB = "import surfacefunpy as sf, surfspec as ss; L = -sf.laplacian(sf.sphere(order=10)); ss.eigs(L, 9).errors"
EVERY_KERNEL = f"""{MAIN_JOB}
from matplotlib.figure import Figure
I, x = sf.identity(L.mesh), sf.coordinates(L.mesh)[0]
ss.feast(L, ss.Circle(2, 1))
ss.eigs(L + 0.1j * (x * sf.partial(L.mesh, "y") - sf.coordinates(L.mesh)[1] * sf.partial(L.mesh, "x")), 4)
x.max(), x([1, 0, 0]), x.plot(Figure().subplots())
(sf.identity(mesh := sf.rectangle(order=6)) * 1j - sf.laplacian(mesh)).with_bc("unbounded").solve(1)
"""


def seconds(code, repeats=1, source=ROOT, **environment):
    environment["PYTHONPATH"] = str(source)
    command = [sys.executable, "-c", code]
    return timed(lambda: subprocess.run(command, env=os.environ | environment, cwd=source, check=True), repeats)[0]


def compiling(code, source=ROOT):
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (seconds(code, source=source, NUMBA_CACHE_DIR=cache) for _ in range(2))
    return cold - warm


def startup():
    yield row("`import surfspec`: seconds", seconds("import surfspec", 3), "with the start of Python", most=1.5)
    with release(FIRST_RELEASE) as then:
        seconds("import surfspec", source=then)
        now, before = np.min([[compiling(MAIN_JOB, source) for source in (ROOT, then)] for _ in range(3)], axis=0)
    yield row(
        "Compiling `eigs`: time over version 0.1's", now / before, f"{now:.1f} s against {before:.1f} s", most=0.5
    )
    yield row("Compiling every kernel: seconds", compiling(EVERY_KERNEL), "an empty cache against a full one", most=30)


def interrupt():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A run in the background ignores it.
    warm_up()
    L = -sf.laplacian(sf.blob(order=20, refine=2))
    I, f = sf.identity(L.mesh), sf.random_functions(L.mesh, 1, seed=0)[0]
    jobs = {
        "eigs": lambda: ss.eigs(L, 3000),
        "feast": lambda: ss.feast(L, ss.Circle(500, 150)),
        "beyn": lambda: ss.beyn(lambda z: L - z * I, ss.Circle(500, 50)),
        "measure": lambda: ss.measure(L, f, np.linspace(0, 2000, 3000), epsilon=0.5),
        "pseudospectrum": lambda: ss.pseudospectrum(L + sf.partial(L.mesh, "x"), np.arange(200) + 1j),
    }
    delays = dict.fromkeys(jobs, 0.0)
    for name, job in jobs.items():
        for wait in 1.5, 6.0:
            timer = threading.Timer(wait, os.kill, (os.getpid(), signal.SIGINT))
            start = time.perf_counter()
            timer.start()
            try:
                job()
                timer.cancel()
            except KeyboardInterrupt:
                for thread in threading.enumerate():
                    if thread.name.startswith("surfacefunpy"):
                        thread.join()
                delays[name] = max(delays[name], time.perf_counter() - start - wait)
    detail = ", ".join(f"`{name}` {delay:.1f}" for name, delay in delays.items())
    yield row("Ctrl-C: seconds until every thread has stopped", max(delays.values()), detail, most=1.5)
