"""A whole study from files to files, in one command, beside a LaPy loop on a pool of as many processes."""

import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

SURFACES, MODES, PROCESSES = 200, 128, 2


def lapy_job(path):
    import lapy
    from nibabel.freesurfer import read_geometry

    mesh = lapy.TriaMesh(*read_geometry(path))
    values, vectors = lapy.Solver(mesh, lump=True).eigs(MODES)
    np.savez(Path("lapy", Path(path).name + ".npz"), values=values, vectors=vectors)


def write_surfaces(folder):
    """Bumpy ellipsoids of 5,120 triangles."""
    from nibabel.freesurfer import write_geometry
    from references import bumpy_ball

    names = [f"subject{j:03d}" for j in range(SURFACES)]
    for seed, name in enumerate(names):
        write_geometry(folder / name, *bumpy_ball(4, seed))
    return names


def watched(folder, *words, status=0, kill_if=bool):
    """The seconds that Python takes with these arguments, and the peak memory of all its processes, in GB."""
    import psutil
    from harness import ROOT

    # Both programs start from compiled bytecode, as installed ones do.
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "OMP_NUM_THREADS": str(PROCESSES), "OPENBLAS_NUM_THREADS": "1"}
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, words)], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while True:
        if killed := kill_if():
            process.kill()
        with suppress(psutil.TimeoutExpired):
            assert process.wait(None if killed else 0.1) == status or killed
            return time.perf_counter() - start, peak / 1e9
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children()]))


def table(folder):
    with open(folder / "all.csv", newline="") as file:
        return list(csv.reader(file))[1:]


def lost_to_a_kill(folder, names, run):
    """How many sound surfaces are missing, changed or solved twice, with one file damaged and a kill half way."""
    import surfspec as ss

    expected, out, damaged = table(folder), folder / "out", names[7]
    shutil.rmtree(out), (folder / "all.csv").unlink(), os.truncate(folder / damaged, 50_000)

    def done():
        return {path: path.stat().st_mtime_ns for path in out.glob("subject*.npz")}

    run(len(names), kill_if=lambda: len(done()) >= len(names) // 2)
    time.sleep(1)  # The workers end just after their parent.
    before = done()
    run(len(names), "--resume", status=1)
    lost = len(before.items() - done().items())
    for name, old, new in zip(names, expected, table(folder), strict=True):
        if name == damaged:
            assert new[3] and not (out / f"{name}.npz").exists()
        else:
            lost += new != old or ss.load(out / f"{name}.npz").values.tolist() != list(map(float, old[4:]))
    return lost, len(before)


def cohort():
    import lapy  # noqa: F401
    from harness import race, row

    options = "-k", MODES, "--elements", "lumped", "--no-errors", "-o", "out/{name}.npz", "--table", "all.csv"
    with tempfile.TemporaryDirectory() as name:
        names = write_surfaces(folder := Path(name))
        (folder / "lapy").mkdir()

        def ours(count, *more, **how):
            return watched(folder, "-m", "surfspec", "eigs", *names[:count], *options, *more, **how)

        ours(2), watched(folder, __file__, *names[:2])
        (_, few), (seconds, many), (resumed, _) = ours(SURFACES // 10), ours(SURFACES), ours(SURFACES, "--resume")
        peer, _ = watched(folder, __file__, *names)
        values = np.array([line[5:] for line in table(folder)], float)
        theirs = np.array([np.load(folder / "lapy" / f"{name}.npz")["values"][1:] for name in names])
        lost, before = lost_to_a_kill(folder, names, ours)
    what = f"{SURFACES} surfaces, {MODES} lumped modes each"
    detail = f"`--resume` with nothing to do takes {resumed:.1f} s"
    yield race(what, f"LaPy on {PROCESSES} processes", seconds, peer, detail, least=2.5)
    yield row(f"{what}: peak memory over that of a tenth as many", many / few, f"{many:.2f} GB", most=1.1)
    yield row(f"{what}: largest relative distance from LaPy's values", abs(values / theirs - 1).max(), most=1e-5)
    yield row(f"{what}: sound ones lost to a damaged file and a kill", lost, f"killed after {before}", most=0)


if __name__ == "__main__":
    import lapy  # noqa: F401  (The pool's processes inherit it.)

    with ProcessPoolExecutor(PROCESSES) as pool:
        list(pool.map(lapy_job, sys.argv[1:]))
