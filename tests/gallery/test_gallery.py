"""Every script of the gallery runs, passes its own checks and saves a picture."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import pdist

GALLERY = Path(__file__).parents[2] / "gallery"
SCRIPTS = sorted(path.stem for path in GALLERY.glob("[a-z]*.py"))
COSTLY = {"best_drum", "gyroid", "internal_waves", "molecule", "patterns", "tanglecube", "triceratops"}


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a script as from the command line, in an empty folder, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(GALLERY)
    monkeypatch.delenv("DISPLAY", raising=False)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(GALLERY / f"{name}.py"), run_name="__main__")

    return run


@pytest.mark.parametrize(
    "flags", [pytest.param([], id="small"), pytest.param(["--full"], id="full", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("name", [pytest.param(k, marks=[pytest.mark.slow] * (k in COSTLY)) for k in SCRIPTS])
def test_script(run, capsys, name, flags):
    run(name, *flags)
    assert "\nok " in capsys.readouterr().out
    assert (imread(f"{name}.png")[..., :3].min(axis=-1) < 0.9).mean() > 0.02


def test_shape_dna_of_a_users_open_file(run):
    Path("square.obj").write_text("v 0 0 0\nv 5 0 0\nv 5 5 0\nv 0 5 0\nf 1 2 3 4\n")
    values = run("shape_dna", "square.obj", "-o", "square.jpg")["values"]
    assert np.allclose(values[:5], np.pi / 4 * np.array([1, 1, 2, 4, 4]))
    assert Path("square.jpg").exists()


@pytest.mark.parametrize("found", [[1, 2.1], [1, np.nan]])
def test_a_failed_check_exits(run, found):
    with pytest.raises(SystemExit, match="FAILED two numbers"):
        run("_run")["check"]("two numbers", found, [1, 2], 1e-2)


@pytest.mark.parametrize("output", ["picture.txt", "missing/picture.png"])
def test_a_bad_output_is_refused_before_the_work(run, capsys, output):
    with pytest.raises(SystemExit):
        run("weyl", "-o", output)
    assert "cannot write" in capsys.readouterr().err


def test_the_drums_are_not_congruent(run):
    first, second = (pdist(outline).sum() for outline in run("drums")["outlines"])
    assert abs(first - second) > 0.1


def test_the_triceratops_is_a_sphere_of_over_1000_patches(run):
    creature = run("_triceratops")
    vertices, faces = creature["control_mesh"]()
    mesh = creature["triceratops"](order=3).refine()
    assert len(vertices) - len(faces) == 2  # Euler's formula for quadrilaterals.
    assert mesh.is_closed and mesh.n_components == 1 and mesh.n_patches > 1000


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_manual_shows_the_script_and_its_picture(name):
    docs = GALLERY.parent / "docs"
    page = (docs / "gallery.md").read_text(encoding="utf-8")
    (picture,) = docs.glob(f"pictures/{name}.*")
    assert f"../gallery/{name}.py" in page and f"pictures/{picture.name}" in page
