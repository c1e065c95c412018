"""Files that Gmsh itself writes, in each version and with each kind of element."""

import numpy as np
import pytest

import surfacefunpy as sf
from surfacefunpy.io.readers.gmsh import TYPES

try:
    import gmsh
except (ImportError, OSError) as reason:
    pytest.skip(f"Gmsh does not start: {reason}", allow_module_level=True)


@pytest.fixture
def model():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model
    gmsh.finalize()


def written(path, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


@pytest.mark.parametrize("parametric", [0, 1])
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)])
def test_every_version(model, tmp_path, version, binary, parametric):
    model.occ.addBox(0, 0, 0, 1, 2, 3)
    model.occ.synchronize()
    model.mesh.setRecombine(2, 1)
    model.mesh.generate(2)
    path = written(tmp_path / "a.msh", MshFileVersion=version, Binary=binary, SaveParametric=parametric)
    if (version, binary, parametric) == (2.2, 1, 1):
        with pytest.raises(ValueError, match=r"Save it in version 4\.1"):
            sf.read_mesh(path)
        return
    mesh = sf.read_mesh(path, order=2)
    assert (mesh.is_closed, mesh.area) == (True, pytest.approx(22))
    whole = path.read_bytes()
    for end in (whole.index(b"$EndElements"), whole.index(b"Nodes\n", whole.index(b"Nodes\n") + 1) - 20):
        path.write_bytes(whole[: end - 130] + whole[end - 1 :])
        with pytest.raises(ValueError, match="Cannot read"):
            sf.read_mesh(path)


@pytest.mark.parametrize(("degree", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0), (5, 0)])
@pytest.mark.parametrize("family", ["Tetrahedron", "Hexahedron", "Prism", "Pyramid"])
def test_the_faces_of_a_curved_solid_lie_where_gmsh_says(model, tmp_path, family, degree, incomplete):
    if family == "Prism" and degree > 2:
        pytest.skip("Gmsh does not give the places of these nodes")
    kind = model.mesh.getElementType(family, degree, incomplete)
    *_, count, places, corners = model.mesh.getElementProperties(kind)
    assert TYPES[kind][1:] == (degree, count)

    def surface(kind, places):
        model.add(f"{len(places)} {kind}")
        tags = np.arange(1, len(places) + 1)
        model.mesh.addNodes(3, entity := model.addDiscreteEntity(3), tags, places.ravel())
        model.mesh.addElementsByType(entity, kind, [1], tags)
        return sf.read_mesh(written(tmp_path / "a.msh"), order=degree + 1)

    places = places.reshape(-1, 3)
    mesh, straight = surface(kind, places), surface(model.mesh.getElementType(family, 1), places[:corners])
    assert mesh.is_closed
    assert np.allclose(np.sort(mesh.points, axis=None), np.sort(straight.points, axis=None), rtol=0, atol=1e-12)
