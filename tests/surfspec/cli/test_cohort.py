"""Many surfaces in one command. Each is a square of side s, so its eigenvalues are π² (m² + n²) / s²."""

import csv
import json
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import surfspec as ss
from surfacefunpy.io.readers.formats import SUFFIXES
from surfspec.cli import cohort, main
from surfspec.cli.names import names

DIRICHLET = np.pi**2 * np.array([2, 5, 5])
QUICK = "-k", 3, "--order", 12, "--no-errors"


def square(path, side=1):
    """A square, with a second beside it if `side` is negative."""
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    corners = "".join(f"v {x * abs(side)} {y * abs(side)} 0\n" for x in range(3) for y in range(2))
    path.write_text(corners + "f 1 3 4 2\n" + "f 3 5 6 4\n" * (side < 0))
    return str(path)


def rows(path="all.csv"):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def numbers(table):
    return np.array([row[4:] for row in table], float)


def exact(*sides):
    return pytest.approx(DIRICHLET / np.square(sides)[:, None])


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["eigs", *map(str, words)]), *capfd.readouterr())


@pytest.fixture
def solved(monkeypatch):
    """Keeps the jobs in this process, and lists the surfaces that they were for."""
    files = []

    def here(function, members, start):
        for member in members:
            files.append(member.file)
            yield member, function(member)

    monkeypatch.setattr(cohort, "in_processes", here)
    return files


def test_a_damaged_file_stops_nothing_else(run):
    files = [square("in/ann/lh.obj"), "in/bad.ply", square("in/bob/lh.obj", 2), "in/missing.obj"]
    Path("in/bad.ply").write_text("ply\nformat ascii 1.0\nelement vertex 9\n")
    status, out, err = run(*files, *QUICK, "-o", "out/{name}.npz", "--table", "all.csv", "--json")
    assert status == 1
    assert "error: in/bad.ply: " in err and "error: in/missing.obj: " in err and "2 of 4 surfaces failed" in err
    assert Path("all.csv").read_text().startswith("file,area,complete,error,value_1,value_2,value_3\n")
    table, lines = rows(), [json.loads(line) for line in out.splitlines()]
    assert [row[0] for row in table] == [line["file"] for line in lines] == files
    assert [(row[2], bool(row[3])) for row in table] == [("True", False), ("False", True)] * 2
    assert [float(row[1]) for row in table[::2]] == pytest.approx([1, 4])
    assert numbers(table[::2]) == exact(1, 2)
    assert table[1][3] == lines[1]["error"] and table[1][4:] == [""] * 3
    assert sorted(path.name for path in Path("out").glob("*.npz")) == ["ann_lh.npz", "bob_lh.npz"]
    saved = ss.load("out/bob_lh.npz")
    assert saved.values.tolist() == lines[2]["values"] == numbers(table[2:3])[0].tolist()
    assert np.isnan(saved.errors).all() and saved.functions.norms() == pytest.approx(1)


def test_one_surface_still_saves_its_estimates(run):
    assert run(square("a.obj"), *QUICK, "-o", "a.npz")[0] == 0
    assert np.isfinite(ss.load("a.npz").errors).all() and sorted(os.listdir()) == ["a.npz", "a.obj"]


def test_without_files_each_table_is_printed(run, solved):
    status, out, _ = run(square("a.obj"), "rectangle(x=(0, 2), y=(0, 2))", *QUICK)
    assert status == 0 and np.loadtxt(out.splitlines())[:, 1].reshape(2, 3) == exact(1, 2)


@pytest.mark.parametrize("pattern", ["{folder}/mask.txt", "masks/{name}.txt"])
def test_each_surface_has_its_own_mask(run, solved, pattern):
    files = square("a/lh.obj", -1), square("b/lh.obj", -2)
    os.mkdir("masks")
    for folder, mask in ("a", [1, 1, 1, 1, 0, 0]), ("b", [0, 0, 1, 1, 1, 1]):
        np.savetxt(pattern.format(folder=folder, name=f"{folder}_lh"), mask, "%d")
    assert (
        run(*files, *QUICK, "--mask", pattern, "--bc", "dirichlet", "--table", "all.csv", "-o", "{folder}/u.npy")[0]
        == 0
    )
    assert numbers(rows()) == exact(1, 2)
    assert [np.isnan(np.load(f"{folder}/u.npy")[0, 0]) for folder in "ab"] == [False, True]


def test_a_column_of_the_table_is_one_index(run, solved):
    files = square("a.obj"), square("b.obj", 2)
    assert run(*files, "--order", 12, "--interval", 10, 21, "--table", "all.csv")[0] == 0
    assert [[bool(cell) for cell in row[4:]] for row in rows()] == [[True] + [False] * 3, [False] + [True] * 3]


def test_a_name_that_looks_like_a_formula_stays_text(run, solved):
    assert run(square("=1+1.obj"), square('@a,"b".obj'), *QUICK, "--table", "all.csv", "-q") == (0, "", "")
    assert [row[0] for row in rows()] == ["'=1+1.obj", '\'@a,"b".obj']


def test_names():
    assert names(["/a/b/x.OBJ", "/a/c/d/lh.pial", "/a/L.surf.gii.gz"]) == ["b_x", "c_d_lh.pial", "L"]
    assert names(["/study1/a.obj", "/study2/a.obj"]) == ["study1_a", "study2_a"]
    assert names(["a/b/c.obj.obj"]) == ["c.obj"]
    assert set(names([f"a{suffix}" for suffix in SUFFIXES])) == {"a"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a.obj b.obj -o out/all.npz", "both be written to out/all.npz"),
        ("a.obj a.stl -o out/{name}.npz", "a.obj and a.stl"),
        ("a/b.obj a_b.obj --plot {name}.png", "a_b.png"),
        ("a.obj b.obj -o {name}.csv --table b.csv", "the table"),
        ("a.obj b.obj -o {name}.txt", "must end in"),
        ("a.obj b.obj --table all.xlsx", "must end in .csv"),
        ("a.obj b.obj --mask mask.csv --table mask.csv", "overwrite the mask"),
        ("a.obj mask.csv -o {name}.csv", "overwrite the surface"),
        ("a.obj b.obj --resume", "needs files"),
    ],
)
def test_bad_names_are_refused_before_any_work(run, solved, line, words):
    square("a.obj"), square("b.obj"), Path("mask.csv").touch()
    status, out, err = run(*line.split())
    assert (status, out, solved, len(os.listdir())) == (2, "", [], 3)
    assert words in err


@pytest.mark.parametrize("output", [(), ("-o", "out/{name}.npz", "-o", "out/{name}.gii")], ids=["table", "outputs"])
def test_resume_computes_only_what_is_out_of_date(run, solved, output):
    files = [square(f"{name}.obj") for name in "abc"]
    np.savetxt("mask.txt", np.ones(6), "%d")

    def resumed(*more):
        solved.clear()
        words = *files, *QUICK, *output, "--mask", "mask.txt", "--bc", "dirichlet", "--table", "all.csv", *more
        assert run(*words, "--resume")[0] == 0
        return "".join(file[0] for file in solved)

    assert (resumed(), resumed(), resumed("--json", "-q")) == ("abc", "", "")
    files.append(square("d.obj", 4))
    os.utime(square("b.obj", 2), (0, 0))  # Another file, though an older one.
    assert resumed() == "bd" and numbers(rows()) == exact(1, 2, 1, 4)
    if output:
        os.remove("out/a.gii"), os.truncate("out/c.npz", 500)
        assert resumed() == "ac"
    for receipt in Path().rglob(".surfspec/*"):
        os.truncate(receipt, 50)
    assert resumed() == "abcd"
    os.utime("mask.txt", (0, 0))
    assert resumed() == resumed("--potential", 1) == resumed("--potential", 2) == "abcd"


@pytest.mark.parametrize(("written", "again"), [(0, True), (1, True), (2, False)])
def test_a_surface_is_done_once_its_last_output_is_in_place(run, solved, monkeypatch, written, again):
    words = square("a.obj"), *QUICK, "-o", "{name}.npz", "-o", "{name}.csv"
    run(*words, "-k", 1)

    def interrupted(report, member):
        member.output = member.output[:written]
        list(write_all(report, member))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        write_all = cohort.write_all
        patch.setattr(cohort, "write_all", interrupted)
        assert run(*words)[0] == 130
    assert run(*words, "--resume")[0] == 0
    assert len(solved) == 2 + again and len(ss.load("a.npz").values) == len(rows("a.csv")) == 3


@pytest.mark.parametrize("stranger", [None, "other bytes"])
def test_a_kill_just_before_an_output_is_in_place(run, solved, monkeypatch, stranger):
    words = square("a.obj"), *QUICK, "-o", "{name}.csv"
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda draft, target: signal.default_int_handler(signal.SIGINT, None))
        assert run(*words)[0] == 130
    if stranger:
        Path("a.csv").write_text(stranger)
    assert run(*words, "--resume")[0] == 0
    assert len(solved) == 2 and len(rows("a.csv")) == 3


def test_a_wildcard_that_the_shell_left_alone(run, solved):
    files = [square(name) for name in ("in/a/b/x.obj", "in/y.obj", "[y].obj", "y.obj")]
    assert run("in/**/*.obj", "[y].obj", "no/*.obj", *QUICK, "--table", "all.csv")[0] == 1
    assert [(row[0], bool(row[3])) for row in rows()] == [*((file, False) for file in files[:3]), ("no/*.obj", True)]


def test_a_failed_write_keeps_the_numbers_and_is_tried_again(run, solved, monkeypatch):
    words = square("a.obj"), *QUICK, "-o", "{name}.npz", "--table", "all.csv", "-q", "--resume"
    with monkeypatch.context() as patch:
        patch.setattr(ss.Spectrum, "save", lambda *arguments, **options: open("no/folder"))  # noqa: SIM115
        status, out, _ = run(*words)
    assert status == 1 and "a.npz was not written" in rows()[0][3]
    assert numbers(rows()) == exact(1) and np.loadtxt(out.splitlines())[:, 1] == pytest.approx(DIRICHLET)
    assert run(*words) == (0, "", "") and Path("a.npz").exists()


def test_a_warning_names_its_file_and_comes_again_on_resuming(run, solved):
    words = square("a.obj"), "--order", 4, "-k", 9, "--table", "all.csv", "-q", "--resume"
    first, second = run(*words), run(*words)
    assert first == second and "surfspec: warning: a.obj: " in first[2] and len(solved) == 1


@pytest.mark.slow
def test_a_cluster_takes_whole_surfaces(run):
    from distributed import LocalCluster

    files = square("a.obj"), "missing.obj", square("b.obj", 2)
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        words = *files, *QUICK, "-o", "out/{name}.npz", "--table", "all.csv"
        status, out, _ = run(*words, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
    assert (status, out) == (1, "a.obj: 3 eigenvalues, complete\nb.obj: 3 eigenvalues, complete\n")
    assert numbers(rows()[::2]) == exact(1, 2)
    assert "2 of 3 surfaces are up to date" in run(*words, "--resume")[2]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("kind", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_a_kill_half_way_loses_nothing(run, solved, kind):
    sides = range(1, 9)
    words = [*(square(f"{side}.obj", side) for side in sides), *QUICK, "-o", "out/{name}.npz", "--table", "all.csv"]
    script = """
import signal, sys, time, surfspec.cli
from surfacefunpy.runtime import replacing
signal.signal(signal.SIGINT, signal.default_int_handler)
save = surfspec.Spectrum.save
def stalling(spectrum, path, **options):
    if int(path.stem) > 4:
        with replacing(path) as draft:
            draft.write_text("half")
            time.sleep(600)
    save(spectrum, path, **options)
surfspec.Spectrum.save = stalling
if __name__ == "__main__":
    sys.exit(surfspec.cli.main())
"""
    Path("stalling.py").write_text(script)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    process = psutil.Popen([sys.executable, "stalling.py", "eigs", *map(str, words), "-q"], env=environment)
    try:
        deadline, out = time.monotonic() + 300, Path("out")
        while len(done := list(out.glob("?.npz"))) < 4 or not any(out.glob(".*.part.npz")):
            assert time.monotonic() < deadline and process.poll() is None
            time.sleep(0.05)
        workers = process.children()
        process.send_signal(getattr(signal, kind))
        assert process.wait(60) in (130, -signal.SIGKILL)
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                while worker.status() != psutil.STATUS_ZOMBIE:
                    assert time.monotonic() < deadline, "an orphan is still at work"
                    time.sleep(0.05)
    finally:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    assert len(done) == 4 and not Path("all.csv").exists()
    assert run(*words, "--resume")[0] == 0
    assert solved == words[4:8] and numbers(rows()) == exact(*sides)
    assert sorted(os.listdir(out)) == [".surfspec", *(f"{side}.npz" for side in sides)]


def test_the_table_holds_the_bounds(run):
    assert run(square("a.obj"), square("b.obj", 2), *QUICK, "--bounds", "--table", "all.csv")[0] == 0
    _, lower, upper = np.split(numbers(rows()), 3, axis=1)
    assert (lower < upper).all() and lower == exact(1, 2) and upper == exact(1, 2)
