"""CAD models that Gmsh makes here, against closed forms."""

import json
import pickle
import re
import sys

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import eigh

import surfacefunpy as sf
import surfspec as ss
from surfspec.cli import main

try:
    import gmsh
except (ImportError, OSError) as reason:
    pytest.skip(f"Gmsh does not start: {reason}", allow_module_level=True)

PI = np.pi


def block_with_a_hole(occ):
    occ.cut([(3, occ.addBox(0, 0, 0, 3, 2, 1))], [(3, occ.addCylinder(1.2, 1, -1, 0, 0, 3, 0.5))])


def rounded_cube(occ):
    occ.fillet([occ.addBox(0, 0, 0, 2, 2, 2)], [tag for _, tag in occ.getEntities(1)], [0.5])


def spline_sheet(occ):
    """The graph of a cubic spline with a knot at x = 0.3: z is 0 before it, and (x - 0.3)³ after."""
    x, z = [0, 0.1, 1.3 / 3, 2.3 / 3, 1], [0, 0, 0, 0, 0.7**3]
    tags = [occ.addPoint(a, y, b) for y in (0, 1) for a, b in zip(x, z)]
    occ.addBSplineSurface(
        tags,
        5,
        degreeU=3,
        degreeV=1,
        knotsU=[0, 0.3, 1],
        multiplicitiesU=[4, 1, 4],
        knotsV=[0, 1],
        multiplicitiesV=[2, 2],
    )


# How each is made, its area and its Euler characteristic.
MODELS = {
    "sphere": (lambda occ: occ.addSphere(0, 0, 0, 1), 4 * PI, 2),
    "torus": (lambda occ: occ.addTorus(0, 0, 0, 2, 1), 8 * PI**2, 0),
    "cylinder": (lambda occ: occ.addCylinder(0, 0, 0, 0, 0, 2, 1), 6 * PI, 2),
    "block": (block_with_a_hole, 22 + PI / 2, 0),
    "cone": (lambda occ: occ.addCone(0, 0, 0, 0, 0, 4, 3, 0), 24 * PI, 2),
    "rounded": (rounded_cube, 6 + 4 * PI, 2),
    "disk": (lambda occ: occ.addDisk(1000, 0, 0, 1, 1), PI, 1),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The path of a model in the format of its suffix."""
    folder = tmp_path_factory.mktemp("cad")

    def make(name):
        if not (path := folder / name).exists():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            try:
                gmsh.option.setNumber("General.Terminal", 0)
                (spline_sheet if path.stem == "spline" else MODELS[path.stem][0])(gmsh.model.occ)
                gmsh.model.occ.synchronize()
                gmsh.write(str(path))
            finally:
                gmsh.finalize()
        return path

    return make


@pytest.fixture(scope="module")
def model(made):
    meshes = {}
    return lambda name: meshes[name] if name in meshes else meshes.setdefault(name, sf.read_mesh(made(name)))


def characteristic(mesh):
    topology = mesh.topology
    return topology.vertices.max() + 1 - (len(topology.sheets) - topology.collapsed.sum()) + mesh.n_patches


@pytest.mark.parametrize("name", [*(f"{name}.step" for name in MODELS), "block.brep", "block.iges", "sphere.iges"])
def test_exact_areas(model, name):
    mesh, (_, area, chi) = model(name), MODELS[name.partition(".")[0]]
    assert mesh.area == pytest.approx(area, rel=1e-7 if "iges" in name else 1e-10)
    assert (characteristic(mesh), mesh.n_components, mesh.is_closed) == (chi, 1, chi != 1)
    assert mesh.units == (None if "brep" in name else "mm")


def test_nodes_lie_on_the_faces_and_creases_are_kept(model):
    for mesh in (model("cylinder.step"), model("cylinder.step").resample(3).refine()):
        x, y, z = np.moveaxis(mesh.points, -1, 0)
        on_one_face = [abs(distance).max(axis=(1, 2)) < 1e-11 for distance in (np.hypot(x, y) - 1, z, z - 2)]
        assert (np.sum(on_one_face, axis=0) == 1).all()


def test_the_spheres_eigenvalues(model):
    exact = [n * (n + 1) for n in range(8) for _ in range(2 * n + 1)][:50]
    mesh = model("sphere.step").resample(8)
    assert ss.eigs(-sf.laplacian(mesh), 50).values == pytest.approx(exact, rel=1e-8, abs=1e-8)


def torus_eigenvalues():
    """By separation of variables, with a Fourier basis the short way round."""
    angle, k = np.linspace(0, 2 * PI, 256, endpoint=False), np.arange(-30, 31)
    waves, radius = np.exp(1j * np.outer(angle, k)), 2 + np.cos(angle)[:, None]
    mass, inverse = (waves.conj().T @ (weight * waves) for weight in (radius, 1 / radius))
    return np.sort([eigh(np.outer(k, k) * mass + m * m * inverse, mass)[0] for m in range(-12, 13)], axis=None)[:50]


@pytest.mark.slow
def test_eigenvalues_at_the_default_order_and_to_a_tolerance(model, made):
    sphere = [n * (n + 1) for n in range(8) for _ in range(2 * n + 1)][:50]
    for name, exact in ("sphere.step", sphere), ("torus.step", torus_eigenvalues()):
        assert ss.eigs(-sf.laplacian(model(name)), 50).values == pytest.approx(exact, rel=1e-8, abs=1e-9)
        spectrum = ss.eigs(-sf.laplacian(sf.read_mesh(made(name), order=2)), 50, tol=1e-8)
        assert spectrum.converged and spectrum.values == pytest.approx(exact, rel=1e-8, abs=1e-9)


@pytest.mark.slow
def test_a_tolerance_converges_to_the_spline(made):
    length = 0.3 + quad(lambda x: np.hypot(1, 3 * x * x), 0, 0.7)[0]  # The sheet unrolls into a rectangle.
    spectrum = ss.eigs(-sf.laplacian(sf.read_mesh(made("spline.step"), order=3)), 2, tol=1e-9)
    assert spectrum.values == pytest.approx(PI**2 * (1 + np.array([1, 4]) / length**2), rel=1e-9)


def test_refining_goes_back_to_a_spline_that_no_polynomial_holds(made):
    mesh = pickle.loads(pickle.dumps(sf.read_mesh(made("spline.step"), order=3, size=0.3)))
    assert np.linalg.norm(np.ptp(mesh.points, axis=(1, 2)), axis=1).max() < 0.3
    for sampled in (mesh, mesh.refine()):
        x, _, z = sampled.points.T
        assert abs(z - (x - 0.3).clip(0) ** 3).max() < 1e-11


@pytest.mark.parametrize(
    ("new", "unit"),
    [
        ("SI_UNIT($,.METRE.) );", "m"),
        (
            "CONVERSION_BASED_UNIT('INCH',#9001) );\n#9001=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54),#9002);\n"
            "#9002=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.CENTI.,.METRE.));\n"
            "#9003=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);",
            "in",
        ),
    ],
)
def test_the_numbers_stay_in_the_files_units(made, read, new, unit):
    start = "( LENGTH_UNIT() NAMED_UNIT(*) "
    if unit == "in":
        new = "( " + new.replace(" );", " LENGTH_UNIT() NAMED_UNIT(#9003) );", 1)
    text = made("cylinder.step").read_text().replace(f"{start}SI_UNIT(.MILLI.,.METRE.) );", start * (unit == "m") + new)
    mesh = read("part", text.replace("\n", "\r\n"), order=8)
    assert (mesh.units, mesh.area) == (unit, pytest.approx(6 * PI))
    assert f"area 18.8496 {unit}^2" in repr(mesh.refine())


def test_a_saved_mesh_opens_and_refines_without_the_library(model, made, tmp_path, monkeypatch):
    sf.save(tmp_path / "part.npz", model("sphere.step").resample(2))
    monkeypatch.setitem(sys.modules, "gmsh", None)
    mesh = sf.load(tmp_path / "part.npz").resample(10)
    assert (mesh.units, mesh.area) == ("mm", pytest.approx(4 * PI, rel=1e-10))
    with pytest.raises(ImportError, match=re.escape('pip install ".[cad]"')):
        sf.read_mesh(made("sphere.step"))


@pytest.mark.parametrize("name", ["block.step", "block.iges", "block.brep"])
def test_cut_off_and_empty_files_are_refused(made, read, name):
    whole = made(name).read_bytes()
    for length in range(0, len(whole) - 100, len(whole) // 40):
        with pytest.raises(ValueError, match="cut off" if length else "empty"):
            read(name, whole[:length])


def test_damage_gives_one_clear_error_and_no_output(made, read, capfd):
    text = made("block.step").read_text()
    capfd.readouterr()
    for damaged in (
        re.sub(r"#\d+ = ADVANCED_FACE[^;]*;", "", text, count=1),
        re.sub(r"(?s)DATA;.*ENDSEC;", "DATA;\nENDSEC;", text),
    ):
        with pytest.raises(ValueError, match=r"Cannot read .* not a sound STEP file"):
            read("a.step", damaged)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("raise OSError('libGLU.so.1: cannot open shared object file')", ImportError, "libGLU.*Install"),
        ("import os; print('noise', flush=True); os._exit(139)", ValueError, "Gmsh crashes on it"),
    ],
)
def test_a_failure_inside_gmsh_is_explained(made, tmp_path, monkeypatch, capfd, source, error, message):
    path = made("sphere.step")
    capfd.readouterr()
    (tmp_path / "gmsh.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(error, match=message):
        sf.read_mesh(path)
    assert capfd.readouterr() == ("", "")


def test_iges_units_come_from_their_columns(made, read):
    text = made("block.iges").read_text()
    mesh = read("a.igs", text.replace(",2,2HMM,", ",1,2HIN,"), order=8)
    assert (mesh.units, mesh.area) == ("in", pytest.approx(MODELS["block"][1]))
    with pytest.raises(ValueError, match="80 columns"):
        read("a.igs", text.replace(",2,2HMM,", ",1,4HINCH,"))


def test_options_that_do_not_apply(made, read):
    for options in ({"smooth": True}, {"elements": "linear"}, {"size": -1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            sf.read_mesh(made("sphere.step"), **options)
    with pytest.raises(ValueError, match="size= is for CAD"):
        read("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3", size=1)


def test_the_command_line_reports_the_units(made, capfd):
    path = made("sphere.step")
    capfd.readouterr()
    assert main(["eigs", str(path), "-k", "4", "--order", "5", "--no-errors", "--json"]) == 0
    found = json.loads(capfd.readouterr().out)
    assert (found["mesh"]["units"], found["values"]) == ("mm", pytest.approx([0, 2, 2, 2], abs=1e-6))
