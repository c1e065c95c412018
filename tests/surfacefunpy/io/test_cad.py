"""CAD models that Gmsh makes here, against closed forms."""

import json
import pickle
import re
import sys
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import eigh

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.io.cad.headers import inspected
from surfspec.cli import main

try:
    import gmsh
except (ImportError, OSError) as reason:
    pytest.skip(f"Gmsh does not start: {reason}", allow_module_level=True)

PI = np.pi


def block_with_a_hole(occ):
    occ.cut([(3, occ.addBox(0, 0, 0, 3, 2, 1))], [(3, occ.addCylinder(1.2, 1, -1, 0, 0, 3, 0.5))])


def filleted(radius, *sides):
    """A box with all its edges rounded, which has 26 faces; its area; and its Euler characteristic."""
    a, b, c = np.array(sides) - 2 * radius
    area = 2 * (a * b + b * c + c * a) + 2 * PI * radius * (a + b + c) + 4 * PI * radius**2
    return lambda occ: occ.fillet([occ.addBox(0, 0, 0, *sides)], list(range(1, 13)), [radius]), area, 2


def spindle(centre, *angles):
    """The solid that arcs of radius 2 sweep, about a point at this distance from the axis. Its area is by Pappus."""

    def build(occ):
        ends = [occ.addPoint(centre + 2 * np.cos(angle), 0, 2 * np.sin(angle)) for angle in angles]
        middle = occ.addPoint(centre, 0, 0)
        curves = [occ.addCircleArc(a, middle, b) for a, b in pairwise(ends)] + [occ.addLine(ends[-1], ends[0])]
        face = [(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))]
        occ.revolve(face, 0, 0, 0, 0, 0, 1, 2 * PI)
        occ.remove(face)

    return build, 8 * PI * (centre * angles[-1] + 2 * np.sin(angles[-1])), 2


def web(occ):
    """A prism on a square less a quarter disk, whose arc leaves a side at 1e-9 radians."""
    a, b, centre, c = (occ.addPoint(x, y, 0) for x, y in [(0, 0), (1, 0), (-1e-9, 1), (1 - 1e-9, 1)])
    loop = occ.addCurveLoop([occ.addLine(a, b), occ.addLine(b, c), occ.addCircleArc(c, centre, a)])
    occ.extrude([(2, occ.addPlaneSurface([loop]))], 0, 0, 1)


def blade(occ):
    """A prism on a triangle with an angle of 1e-4."""
    corners = [occ.addPoint(x, y, 0) for x, y in [(0, 0), (1, 0), (1, 1e-4)]]
    loop = occ.addCurveLoop([occ.addLine(corners[k - 1], corners[k]) for k in range(3)])
    occ.extrude([(2, occ.addPlaneSurface([loop]))], 0, 0, 0.3)


def hourglass(occ):
    """The parabola r = 0.02 + 19.98 t², z = 20 t, turned about the axis."""
    profile = occ.addBezier([occ.addPoint(r, 0, z) for r, z in [(20, -20), (-19.96, 0), (20, 20)]])
    occ.revolve([(1, profile)], 0, 0, 0, 0, 0, 1, 2 * PI)


HOURGLASS = quad(lambda t: 2 * PI * (0.02 + 19.98 * t**2) * np.hypot(39.96 * t, 20), -1, 1)[0]


def bitten_cube(occ):
    """A ball at one edge of a cube, whose seam lies in a face of the cube."""
    occ.cut([(3, occ.addBox(0, 0, 0, 2, 2, 2))], [(3, occ.addSphere(0, 2, 1, 0.5))])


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
    "rounded": filleted(1, 100, 60, 20),
    "apple": spindle(1, -2 * PI / 3, 0, 2 * PI / 3),
    "disk": (lambda occ: occ.addDisk(1000, 0, 0, 1, 1), PI, 1),
}
SLOW_MODELS = {
    "lemon": spindle(-1, -PI / 3, PI / 3),
    "finely_rounded": filleted(0.02, 100, 60, 20),
    "halved_lemon": spindle(-1, -PI / 3, 0, PI / 3),
    "bitten": (bitten_cube, 24, 2),
    "rod": (lambda occ: occ.addCylinder(0, 0, 0, 0, 0, 500, 1), 1002 * PI, 2),
    "hourglass": (hourglass, HOURGLASS, 0),
    "foil": (lambda occ: occ.addBox(0, 0, 0, 100, 100, 0.01), 20004, 2),
}
BUILDERS = {name: model[0] for name, model in (MODELS | SLOW_MODELS).items()}
BUILDERS |= {"spline": spline_sheet, "web": web, "blade": blade, "wire": lambda occ: occ.addCircle(0, 0, 0, 1)}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The path of a model in the format of its suffix."""
    folder = tmp_path_factory.mktemp("cad")

    def make(name):
        if not (path := folder / name).exists():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            try:
                gmsh.option.setNumber("General.Terminal", 0)
                BUILDERS[path.stem](gmsh.model.occ)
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


@pytest.mark.slow
@pytest.mark.parametrize("name", [*(f"{name}.step" for name in SLOW_MODELS), "bitten.brep", "lemon.brep"])
def test_exact_areas_of_awkward_models(model, name):
    mesh, (_, area, chi) = model(name), SLOW_MODELS[name.partition(".")[0]]
    assert (mesh.area, characteristic(mesh), mesh.is_closed) == (pytest.approx(area, rel=1e-10), chi, chi == 2)
    assert mesh.n_patches < 3000


def test_small_fillets_do_not_refine_whole_faces(model):
    assert model("rounded.step").n_patches < 1500


@pytest.mark.slow
@pytest.mark.parametrize(("outer", "name"), [("T", "apple"), ("F", "lemon")])
def test_a_degenerate_torus_is_the_part_that_it_selects(made, read, outer, name):
    torus = f"DEGENERATE_TOROIDAL_SURFACE('',#15,1.,2.,.{outer}.);"
    text = re.sub(r"SURFACE_OF_REVOLUTION[^;]*;", torus, made("lemon.step").read_text())
    assert read("a.step", text).area == pytest.approx((MODELS | SLOW_MODELS)[name][1], rel=1e-10)


@pytest.mark.parametrize(("name", "accuracy"), [("web", 1e-9), pytest.param("blade", 1e-6, marks=pytest.mark.slow)])
def test_a_nearly_tangent_corner_moves_no_eigenvalue(model, name, accuracy):
    spectrum = ss.eigs(-sf.laplacian(mesh := model(f"{name}.step")), 4)
    # The energy of a mode, from its gradient, is free of the rounding in the matrices.
    energies = [u.grad().norm() ** 2 for u in spectrum.functions]
    assert spectrum.values[0] == 0 and spectrum.values[1:] == pytest.approx(energies[1:], rel=accuracy)
    assert spectrum.values == pytest.approx(ss.eigs(-sf.laplacian(mesh.resample(6)), 4).values, rel=1e-5)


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


@pytest.mark.slow
def test_refining_goes_back_to_a_spline_that_no_polynomial_holds(made):
    mesh = pickle.loads(pickle.dumps(sf.read_mesh(made("spline.step"), order=3, size=0.3)))
    assert np.linalg.norm(np.ptp(mesh.points, axis=(1, 2)), axis=1).max() < 0.3
    for sampled in (mesh, mesh.refine()):
        x, _, z = sampled.points.T
        assert abs(z - (x - 0.3).clip(0) ** 3).max() < 1e-11


MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
RADIAN = "( NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.) );"


def converted(measure, base=MILLIMETRE, kind="LENGTH", n=900):
    """A unit that is a multiple of `base`, which `measure` calls #base."""
    unit = f"( CONVERSION_BASED_UNIT('a;#1=(',#{n}1) {kind}_UNIT() NAMED_UNIT(#{n}3) );"
    powers = f"#{n}3=DIMENSIONAL_EXPONENTS({int(kind == 'LENGTH')}.,0.,0.,0.,0.,0.,0.);"
    return f"{unit}\n#{n}1={measure.replace('base', f'{n}2')};\n{powers}\n#{n}2={base}"


INCH = converted("LENGTH_MEASURE_WITH_UNIT(25.4,#base)")
UNITS = [
    (MILLIMETRE.replace(".MILLI.", "$"), "m", 1),
    (converted("LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54),#base)", MILLIMETRE.replace("MILLI", "CENTI")), "in", 1),
    (converted("LENGTH_MEASURE_WITH_UNIT(/* #7; */ POSITIVE_LENGTH_MEASURE(+2.53999996E+001),\n#base)"), "in", 1),
    (converted("(LENGTH_MEASURE_WITH_UNIT() MEASURE_WITH_UNIT(LENGTH_MEASURE(12.),#base))", INCH, n=800), "ft", 1),
    (converted("LENGTH_MEASURE_WITH_UNIT(3.,#base)"), "mm", 3),
    (converted("LENGTH_MEASURE_WITH_UNIT($,#base)"), None, 1),
]


@pytest.mark.parametrize(("new", "unit"), [case[:2] for case in UNITS])
def test_each_spelling_of_a_unit_is_understood(made, new, unit):
    assert inspected("STEP", made("cylinder.step").read_text().replace(MILLIMETRE, new).encode()).unit == unit


@pytest.mark.parametrize(
    ("new", "unit", "scale"), [(INCH, "in", 1), *(pytest.param(*case, marks=pytest.mark.slow) for case in UNITS)]
)
def test_the_numbers_stay_in_the_files_units(made, read, new, unit, scale):
    degree = converted(f"PLANE_ANGLE_MEASURE_WITH_UNIT({PI / 180},#base)", RADIAN, "PLANE_ANGLE", 700)
    text = made("cone.step").read_text().replace(MILLIMETRE, new).replace(RADIAN, degree)
    text, count = re.subn(r"(CONICAL_SURFACE[^;]*,)([^,]*)\);", lambda m: f"{m[1]}{np.degrees(float(m[2]))});", text)
    mesh = read("part", text.replace("\n", "\r\n"), order=8)
    assert (count, mesh.units, mesh.area) == (1, unit, pytest.approx(24 * PI * scale**2))
    assert unit is None or f" {unit}^2" in repr(mesh.refine())


TRIANGLES = """#9001=COORDINATES_LIST('',3,((0.,0.,5.),(1.,0.,5.),(0.,1.,5.)));
#9002=TRIANGULATED_FACE('',#9001,3,(),$,(1,2,3),((1,2,3)));
#9003=TESSELLATED_SHELL('',(#9002),$);
#9004=TESSELLATED_SHAPE_REPRESENTATION('',(#9003),#{context});
#9005=SHAPE_REPRESENTATION_RELATIONSHIP('','',#10,#9004);
"""
REFERENCE = """#9001=DOCUMENT_TYPE('');
#9002=DOCUMENT_FILE('left wheel.stp','',$,#9001,'',$);
#9003=APPLIED_DOCUMENT_REFERENCE(#9002,'',(#5));
"""


@pytest.mark.parametrize(("more", "words"), [(TRIANGLES, "tessellated"), (REFERENCE, r"other files \(left wheel.stp")])
@pytest.mark.parametrize("alone", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_what_is_not_read_is_named_and_not_called_damaged(made, read, more, words, alone):
    text = made("sphere.step").read_text()
    more = more.format(context=re.search(r"#(\d+) = \( GEOMETRIC_REPRESENTATION_CONTEXT\(3", text)[1])
    text = text.replace("ENDSEC;\nEND-ISO", more + "ENDSEC;\nEND-ISO")
    if alone:
        text = re.sub(r"#\d+ = (MANIFOLD_SOLID_BREP|CLOSED_SHELL|ADVANCED_FACE)[^;]*;", "", text)
        with pytest.raises(ValueError, match=words) as error:
            read("a.step", text.replace("ADVANCED_BREP_SHAPE", "SHAPE").replace("(#11,#15)", "(#11)"))
        assert not re.search("sound|damaged", str(error.value))
    else:
        with pytest.warns(sf.MeshWarning, match=words):
            assert read("a.step", text).area == pytest.approx(4 * PI)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_a_model_of_curves_is_not_called_damaged(made, suffix):
    with pytest.raises(ValueError, match=f"{suffix}: it has no faces, only curves"):
        sf.read_mesh(made(f"wire.{suffix}"))


@pytest.mark.slow
def test_an_iges_reference_to_another_file_is_named(made, read):
    head = [line for line in made("block.iges").read_text().splitlines() if line[72] in "SG"]
    entry = [(416, 1, 0, 0, 0, 0, 0, 0, "00000000"), (416, 0, 0, 1, 1, "", "", "", 0)]
    lines = [*head, *("".join(f"{field:>8}" for field in row) + f"D{k:7}" for k, row in enumerate(entry, 1))]
    lines += [f"{'416,9Hwheel.igs;':64}{1:8}P{1:7}", f"{f'S{1:7}G{len(head) - 1:7}D{2:7}P{1:7}':72}T{1:7}"]
    with pytest.raises(ValueError, match=r"igs: it is an assembly with parts in other files \(wheel.igs"):
        read("a.igs", "\n".join(lines) + "\n")


def test_a_read_shows_its_progress_on_request(made, capsys):
    sf.read_mesh(made("cylinder.step"), order=4, progress=True)
    assert re.search(r"opening the model(?s:.*)sampling faces: .* 3/3 ", capsys.readouterr().err)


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_iges_unit_may_be_given_by_name(made, read):
    mesh = read("a.igs", made("block.iges").read_text().replace(",2,2HMM,", ",3,2HFT,"), order=8)
    assert (mesh.units, mesh.area) == ("ft", pytest.approx(MODELS["block"][1]))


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
