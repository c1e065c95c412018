"""What the benchmarks share: clocks, memory, optional files and the rows of the table."""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import surfacefunpy as sf
import surfspec as ss

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
FIRST_RELEASE, LAST_RELEASE = "a2a1108", "262ae10"


class Unavailable(Exception):
    """A benchmark needs a file that is not here."""


def shared(name):
    """A real surface that is not ours to distribute."""
    if not (SHARED / name).exists():
        raise Unavailable(f"needs shared/{name} beside the project")
    return SHARED / name


@contextmanager
def release(commit):
    """A folder with the source of an earlier version, from the history of this clone."""
    command = ["git", "-C", ROOT, "archive", commit, "surfacefunpy", "surfspec"]
    if (archive := subprocess.run(command, capture_output=True)).returncode:
        raise Unavailable("needs a clone with its history")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def printed(*arguments, cwd=ROOT):
    """The JSON that Python prints when it runs with these arguments on the source in `cwd`."""
    options = {"stdout": subprocess.PIPE, "check": True, "cwd": cwd, "env": os.environ | {"PYTHONPATH": str(cwd)}}
    return json.loads(subprocess.run([sys.executable, *arguments], **options).stdout)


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


def race(job, peer, ours, theirs, detail="", least=None):
    """The row of a job that a peer has done too, from the seconds of each. These make up the table of `peers`."""
    times = f"{ours:.3g} s against {theirs:.3g} s" + f"; {detail}" * bool(detail)
    facts = {"job": job, "peer": peer, "ours": ours, "theirs": theirs, "note": detail}
    return row(f"{job}: speed over that of {peer}", theirs / ours, times, least) | facts
