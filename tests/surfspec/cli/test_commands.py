"""The commands, run in this process, against closed forms."""

import errno
import io
import json

import nibabel
import numpy as np
import pytest
from PIL import Image
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros

import surfacefunpy as sf
import surfspec as ss
from surfspec.cli import commands, main

SPHERE = ("sphere", "--order", 12, "--refine", 0)
DISK = ("disk", "--order", 10, "--refine", 0)
HARMONICS = [0, 2, 2, 2, 6, 6, 6, 6, 6]
SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run the command in an empty folder, and give its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SURFACEFUNPY_PLOT_BACKEND", "matplotlib")
    return lambda *words: (main([str(word) for word in words]), *capfd.readouterr())


@pytest.fixture
def result(run):
    def parsed(*words):
        status, out, err = run(*words, "--json")
        assert status == 0, err
        found = json.loads(out, parse_constant=pytest.fail)
        assert err.splitlines() == [f"surfspec: warning: {text}" for text in found["warnings"]]
        return found

    return parsed


def test_json_holds_the_spectrum_of_the_sphere(result):
    found = result("eigs", *SPHERE, "-k", 9)
    np.testing.assert_allclose(found["values"], HARMONICS, atol=1e-7)
    assert found["indices"] == list(range(1, 10))
    assert found["complete"] is found["converged"] is True
    assert len(found["residuals"]) == len(found["errors"]) == 9
    assert max(found["errors"]) < 1e-5
    assert found["mesh"]["area"] == pytest.approx(4 * np.pi)


def test_the_table_states_the_surface_and_loads_as_numbers(run):
    status, out, err = run("eigs", *DISK, "-k", 1)
    assert (status, err) == (0, "")
    assert "5 patches, order 10, area 3.14159, 1 component, 1 boundary loop" in out
    assert np.loadtxt(io.StringIO(out))[:2] == pytest.approx([1, jn_zeros(0, 1)[0] ** 2])


def test_values_may_start_with_a_minus_sign(result):
    found = result("eigs", *SPHERE, "--potential", "-5*(x^2+y^2+z^2)", "--interval", "-4e0", "-1e0", "--no-errors")
    assert found["values"] == pytest.approx([-3] * 3)
    assert (found["indices"], found["errors"]) == ([2, 3, 4], None)


def test_boundary_conditions(result):
    assert result("eigs", *DISK, "-k", 2, "--bc", "Neumann")["values"][1] == pytest.approx(jnp_zeros(1, 1)[0] ** 2)
    root = brentq(lambda k: k * np.tan(k) - 2, 0, 1.5)
    assert result("eigs", "rectangle", "-k", 1, "--bc", "robin:2")["values"] == pytest.approx([2 * root**2])


def test_a_tolerance_evaluates_the_potential_again(result):
    found = result(
        "eigs", "rectangle(x=(-6, 6), y=(-6, 6))", "--order", 4, "-k", 3, "--potential", "x^2+y^2", "--tol", 1e-8
    )
    assert found["values"] == pytest.approx([2, 4, 4], rel=1e-8)
    assert found["converged"]


def test_an_unresolved_spectrum_warns(result):
    assert result("eigs", "sphere", "--order", 4, "--refine", 0, "-k", 60)["warnings"]


def test_every_output_holds_the_result(run, result, tmp_path):
    import pyvista

    (tmp_path / "square.obj").write_text(SQUARE)
    files = ("-o", "a.CSV", "-o", "a.npz", "-o", "a.vtu", "--plot", "a.png")
    assert run("eigs", "square.obj", "--order", 12, "-k", 3, "-q", *files) == (0, "", "")
    table = np.genfromtxt("a.CSV", delimiter=",", names=True)
    assert table["value"] == pytest.approx(np.pi**2 * np.array([2, 5, 5]))
    assert ss.load("a.npz").values.tolist() == table["value"].tolist()
    grid = pyvista.read("a.vtu")
    np.testing.assert_allclose(abs(grid["mode_1"]), 2 * np.sin(np.pi * grid.points[:, :2]).prod(axis=1), atol=1e-5)
    assert np.ptp(np.asarray(Image.open("a.png").convert("RGB")), axis=2).mean() > 5
    assert result("info", "a.npz")["area"] == pytest.approx(1)
    assert len(list(tmp_path.iterdir())) == 5


def test_an_empty_interval_is_a_result(result):
    found = result("eigs", *SPHERE, "--interval", 3, 4, "-o", "a.csv", "-o", "a.npz", "-o", "a.vtu", "--plot", "a.svg")
    assert (found["values"], found["complete"]) == ([], True)


def test_the_measure_of_an_eigenfunction_is_the_kernel(result):
    options = (
        "--interval",
        0,
        4,
        "--points",
        5,
        "--epsilon",
        0.5,
        "--kernel-order",
        1,
        "-o",
        "m.csv",
        "--plot",
        "m.svg",
    )
    found = result("measure", *SPHERE, "-f", "-z", *options)
    poisson = 0.5 / np.pi / ((np.arange(5) - 2) ** 2 + 0.25)
    assert found["density"] == pytest.approx(4 * np.pi / 3 * poisson)
    assert np.loadtxt("m.csv", delimiter=",", skiprows=1).T.tolist() == [
        found[key] for key in ("points", "density", "errors")
    ]


def test_info(run, result):
    found = result("info", "torus(3, r=0.5)", "-o", "torus.npz")
    assert (found["area"], found["volume"]) == pytest.approx((6 * np.pi**2, 1.5 * np.pi**2))
    assert sf.load("torus.npz").area == found["area"]
    found = result("info", "Möbius")
    assert (found["boundary_loops"], found["orientable"], found["volume"]) == (1, False, None)
    assert "patches          96" in run("info", "sphere", "--refine", 2)[1]


@pytest.mark.slow
def test_a_cluster_gives_the_serial_result(result):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        found = result("eigs", *SPHERE, "-k", 9, "--potential", "1", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    np.testing.assert_allclose(found["values"], np.add(HARMONICS, 1), atol=1e-7)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("", 2, "eigs"),
        ("eigs", 2, "SHAPE_OR_FILE"),
        ("eigs sphere -k 0", 2, "at least 1"),
        ("eigs sphere -k 3 --interval 0 1", 2, "not allowed"),
        ("eigs sphere --interval 2 1", 2, "lower end first"),
        ("eigs sphere --tol nan", 2, "positive"),
        ("eigs disk --bc free", 2, "neumann"),
        ("eigs sphere --potential 2x", 2, "2*x"),
        ("eigs sphere --potential log(x)", 1, "not a finite real number"),
        ("eigs sphere --order 1000", 1, "order"),
        ("eigs sphere --refine 14", 1, "GB"),
        ("eigs sphere --smooth", 1, "polygon files"),
        ("eigs spere", 1, "Did you mean sphere"),
        ("eigs torus(q=1)", 1, "R=2"),
        ("eigs sphere(-1)", 1, "positive"),
        ("eigs missing.obj", 1, "no file"),
        ("eigs empty.csv", 1, "empty"),
        ("eigs empty.csv -o ./empty.csv", 2, "overwrite"),
        ("eigs sphere -o a.txt", 2, ".csv"),
        ("eigs sphere -o missing/a.csv", 1, "no folder"),
        ("eigs sphere --plot folder.png", 1, "not a plain file"),
        ("eigs sphere --scheduler=", 1, "tcp://"),
        ("measure sphere --interval 0 1", 2, "--function"),
    ],
)
def test_bad_input_gets_one_line_before_any_computation(run, tmp_path, monkeypatch, line, status, words):
    monkeypatch.setattr(ss, "eigs", lambda *arguments, **options: pytest.fail("the computation began"))
    (tmp_path / "empty.csv").touch()
    (tmp_path / "folder.png").mkdir()
    found, out, err = run(*line.split())
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("surfspec: error: ")
    assert words in err


def test_a_failed_write_loses_neither_the_numbers_nor_the_earlier_file(run, tmp_path, monkeypatch):
    def fill_the_disk(spectrum, options, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(commands, "draw_poster", fill_the_disk)
    (tmp_path / "a.png").write_text("earlier")
    status, out, err = run("eigs", *SPHERE, "-k", 4, "--plot", "a.png", "--no-errors", "--quiet")
    assert (status, err) == (1, "surfspec: error: a.png was not written: No space left on device.\n")
    assert np.loadtxt(io.StringIO(out))[:, 1] == pytest.approx(HARMONICS[:4], abs=1e-7)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_error_estimates_that_do_not_fit_leave_the_values(result, monkeypatch):
    def refuse(spectrum):
        raise MemoryError("It needs\nmore.")

    monkeypatch.setattr(ss.Spectrum, "errors", property(refuse))
    found = result("eigs", *SPHERE, "-k", 4)
    assert (found["errors"], found["warnings"]) == (None, ["There are no error estimates. It needs more."])
    assert found["values"] == pytest.approx(HARMONICS[:4], abs=1e-7)


def test_help_and_version(run):
    assert run("--version") == (0, f"surfspec {sf.__version__}\n", "")
    for command in ("eigs", "measure", "info"):
        status, out, _ = run(command, "--help")
        assert status == 0
        assert "--json" in out


def write_strip(cells=8):
    """The rectangle [0, 2] x [0, 1] as triangles, and a mask that keeps the unit square."""
    i, j = np.divmod(np.arange((2 * cells + 1) * (cells + 1)), cells + 1)
    first = np.flatnonzero((i < 2 * cells) & (j < cells))[:, None] + 1
    with open("strip.obj", "w") as file:
        np.savetxt(file, np.column_stack([i, j]) / cells, "v %g %g 0")
        np.savetxt(file, (first + np.array([0, cells + 1, cells + 2, 0, cells + 2, 1])).reshape(-1, 3), "f %d %d %d")
    np.savetxt("mask.txt", i <= cells, "%d")
    return i <= cells


def test_a_mask_means_neumann_and_the_modes_go_to_gifti(run, result):
    keep = write_strip()
    words = "eigs", "strip.obj", "--mask", "mask.txt", "--elements", "quadratic", "-k", 4
    status, out, err = run(*words, "-o", "modes.func.gii", "-o", "run.npz")
    assert (status, err) == (0, "")
    assert "81 of 153 vertices" in out and "Neumann is the default with --mask" in out
    assert np.loadtxt(io.StringIO(out))[:, 1] / np.pi**2 == pytest.approx([0, 1, 1, 2], abs=1e-3)
    arrays = nibabel.load("modes.func.gii").darrays
    assert [array.meta["Name"] for array in arrays] == ["mode_1", "mode_2", "mode_3", "mode_4"]
    assert np.allclose(arrays[0].data, np.where(keep, 1, np.nan), equal_nan=True)
    found = result(*words, "--bc", "dirichlet")
    assert (found["bc"], found["values"][0]) == ("dirichlet", pytest.approx(2 * np.pi**2, rel=1e-3))
    found = result("info", "run.npz")
    assert (found["elements"], found["x"], found["nodes"]) == ("quadratic", [0, 1], 17**2)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("strip.obj --mask short.txt", 1, "it has 3 values, but the mesh has 153 vertices"),
        ("strip.obj --mask mask.npy -o mask.npy", 2, "overwrite the mask"),
        ("strip.obj --elements linear --order 3", 2, "cannot go with --order"),
        ("strip.obj --box -1 1", 1, "--box is for equations"),
        ("sphere --mask mask.txt", 1, "--mask is for polygon files"),
        ("sphere -o modes.gii", 1, "this surface has none"),
        ("x**2+y**2+z**2=1", 1, "--box -2 2"),
        ("x**2+y**2+z**2=1 --box 2 -2", 2, "lower and an upper"),
        ("x**2+y**2+z**2<=1 --box -2 2", 1, "one = sign"),
        ("x**2+y**2+open(z)=1 --box -2 2", 1, "no function open"),
    ],
)
def test_options_that_do_not_fit_the_surface(run, words, status, message):
    write_strip()
    np.savetxt("short.txt", [1, 1, 1])
    np.save("mask.npy", np.loadtxt("mask.txt"))
    found = run("eigs", *words.split())
    assert found[:2] == (status, "") and message in found[2]


def test_an_equation(result):
    found = result("eigs", "--box", -2, 2, "x^2 + y^2 = 1 - z^2", "-k", 4, "--order", 7, "--no-errors")
    np.testing.assert_allclose(found["values"], HARMONICS[:4], atol=1e-6)
    found = result("info", "-x^2-y^2==-1", "--box", -2, 2, -2, 2, "-5e-1", 0.5, "--order", 8)
    assert (found["area"], found["boundary_loops"]) == (pytest.approx(2 * np.pi), 2)


@pytest.mark.slow
def test_the_modes_of_a_masked_cortex(result, shared):
    meshes, reference = shared / "meshes", shared / "reference"
    surface, mask = meshes / "fsLR_32k_midthickness-lh.vtk.gz", meshes / "fsLR_32k_cortex-lh_mask.txt"
    values = result("eigs", surface, "--mask", mask, "--elements", "linear", "-k", 200, "-o", "modes.func.gii")[
        "values"
    ]
    published = np.loadtxt(reference / "fsLR_32k_midthickness-lh_eval_50.txt")
    np.testing.assert_allclose(values[:50], published, rtol=0, atol=1e-7)
    np.testing.assert_allclose(values, np.loadtxt(reference / "fsLR_32k_midthickness-lh_masked.txt")[:, 0], 1e-8, 1e-13)
    assert [array.data.shape for array in nibabel.load("modes.func.gii").darrays] == [(32492,)] * 200
