"""What the benchmarks share: clocks, memory, the reference folder and the rows of the table."""

import resource
import time
from pathlib import Path

import surfacefunpy as sf
import surfspec as ss

SHARED = Path(__file__).resolve().parents[3] / "shared"


class Unavailable(Exception):
    """A benchmark needs a file that is not here."""


def shared(name):
    if not (SHARED / name).exists():
        raise Unavailable(f"needs shared/{name} beside the project")
    return SHARED / name


def timed(job, repeats=1):
    """The least wall time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        result = None
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def warm_up():
    """Compile the kernels, or load them from their cache."""
    mesh = sf.sphere(order=8)
    ss.eigs(-sf.laplacian(mesh), 10)
    (1j * sf.identity(mesh) - sf.laplacian(mesh)).solve(1)


def row(what, value, detail="", least=None, most=None):
    """A figure, how it came about, and the target that it is held to."""
    target = f"≥ {least:g}" if least is not None else f"≤ {most:g}" if most is not None else ""
    met = (least is None or value >= least) and (most is None or value <= most)
    return {"what": what, "value": float(value), "detail": detail, "target": target, "met": bool(met)}
