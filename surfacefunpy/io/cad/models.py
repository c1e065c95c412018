"""STEP, IGES and BREP models, through Gmsh."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Real
from pathlib import Path

import numpy as np
from scipy.fft import dctn
from scipy.spatial import KDTree

from ...kernels import Array
from ...mesh.charts.atlas import Atlas, Chart, PolynomialChart
from ...mesh.defects import place, warn_of_seams
from ...mesh.polygonal.cleaning import rounding
from ...mesh.polygons import default_order
from ...mesh.surface import SurfaceMesh, require_room
from ...mesh.topology import Topology, classes, row_labels
from ...runtime import MeshWarning, warn
from ..parsing import Isolated, guarded
from .headers import MILLIMETRES, units, whole_text

_INSTALL = 'Reading a CAD file needs Gmsh. In the folder of this project, run: pip install ".[cad]"'
_MESHER = Isolated(Path(__file__).with_name("mesher.py"), "Gmsh", seconds=900)
_LAYOUT = ("face", "vertices", "corners", "curves", "ranges", "seeds")
# Each patch is first sampled at n x n points: as many as the budget allows, within these bounds.
_BUDGET, _NODES = 2_000_000, (9, 17)
_EXACT = 1e-12  # A polynomial stands for a patch if its last coefficients are below this fraction of the model.
_WELD = 1e-7  # Loose faces share the vertices that agree to this fraction of the model.
_LEAST_ORDER = 6  # The default order is no lower while memory allows, or a large model would lose its curvature.
_AREAS_AGREE = 0.02  # OpenCASCADE's own areas of free-form faces are good to about a percent.
_DAMAGE = re.compile(r"Unresolved Reference|Incorrect Syntax|Undefined Parsing", re.IGNORECASE)


def _ask(kind: str, text: str, **question: Array | float | tuple[int, int]) -> dict[str, Array]:
    try:
        if find_spec("gmsh") is None:
            raise ImportError
    except (ImportError, ValueError):
        raise ImportError(_INSTALL) from None
    with guarded(kind, "Is it damaged? Check it in a CAD program, and export it again."):
        answer, printed = _MESHER(text.encode("latin1", "replace"), f"model.{kind.lower()}", question)
        if _DAMAGE.search(printed):
            raise ValueError("some of its entities are missing or malformed")
    return answer


@dataclass(frozen=True, eq=False)
class CadChart:
    """A model's exact surface. Polynomials give most patches to rounding; for the `rough` ones Gmsh is asked again."""

    polynomials: PolynomialChart
    rough: Array
    kind: str
    text: str
    layout: dict[str, Array]
    millimetres: float

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        points = self.polynomials(patch, s, t)
        if (ask := self.rough[patch]).any():
            exact = _ask(self.kind, self.text, **self.layout, patch=patch[ask], s=s[ask], t=t[ask])["points"]
            points[ask] = exact / self.millimetres
        return points


def _rough(points: Array) -> Array:
    """Whether each patch has not been resolved, as where it lies across the knots of a spline."""
    coefficients = abs(dctn(points - points[:, :1, :1], 1, axes=(1, 2))).max(axis=-1) / (points.shape[1] - 1) ** 2
    tails = np.maximum(coefficients[:, -2:].max(axis=(1, 2)), coefficients[:, :, -2:].max(axis=(1, 2)))
    return tails > _EXACT * np.ptp(points, axis=(0, 1, 2)).max() + rounding(points)


def _welded(corners: Array) -> Array:
    """Numbers for the vertices by their places, which also closes the seams that sewing leaves within one face."""
    flat = corners.reshape(-1, 3)
    pairs = KDTree(flat).query_pairs(_WELD * np.ptp(flat, axis=0).max(), output_type="ndarray")
    return classes(len(flat), *pairs.T).reshape(-1, 4)


def _topology(quads: Array) -> Topology:
    following = np.roll(quads, -1, axis=1)
    collapsed = quads == following
    own = np.where(collapsed, np.arange(quads.size).reshape(quads.shape), -1)
    edges = row_labels(np.minimum(quads, following), np.maximum(quads, following), own)
    return Topology(edges, quads > following, collapsed)


def _warn_of_defects(mesh: SurfaceMesh, answer: dict[str, Array], millimetres: float, text: str) -> None:
    areas, faces = mesh.weights.sum(axis=(1, 2)), np.unique(answer["face"], return_inverse=True)[1]
    warn_of_seams(mesh.points, areas, mesh.topology)
    ours, theirs = np.bincount(faces, areas) * millimetres**2, abs(answer["areas"])
    if (bad := (answer["skewness"] <= 0) | (abs(ours - theirs) > _AREAS_AGREE * theirs)[faces]).any():
        worst = np.where(bad, answer["skewness"], np.inf).argmin()
        warn(
            f"The patches near {place(mesh.points[worst])} fold over or miss the model's face. Such patches have "
            f"{areas[bad].sum() / areas.sum():.1e} of the area. Try a smaller size=, or mend the model there.",
            MeshWarning,
        )
    if (listed := len(re.findall(r"ADVANCED_FACE\s*\(", text))) > len(theirs):
        warn(f"Only {len(theirs)} of the file's {listed} faces could be built. Check it in a CAD program.", MeshWarning)


def read_cad(kind: str, data: bytes, order: int | None, size: float | None) -> SurfaceMesh:
    """The faces of a STEP, IGES or BREP model as patches no wider than `size`, in the file's own units."""
    if size is not None and not (isinstance(size, Real) and size > 0):
        raise ValueError(f"size must be a positive number, not {size!r}.")
    text = whole_text(kind, data)
    unit = units(kind, text)
    millimetres = MILLIMETRES[unit or "mm"]
    answer = _ask(kind, text, size=(size or np.inf) * millimetres, budget=_BUDGET, nodes=_NODES)
    points = answer["points"] / millimetres
    topology = _topology(_welded(answer["corners"]) if answer["loose"] else answer["vertices"])
    polynomials = PolynomialChart(points)
    chart: Chart = polynomials
    if (rough := _rough(points)).any():
        chart = CadChart(polynomials, rough, kind, text, {name: answer[name] for name in _LAYOUT}, millimetres)
    require_room(len(points), order := order or default_order(len(points), _LEAST_ORDER))
    mesh = SurfaceMesh.assembled(points, topology, Atlas(chart, units=unit))
    _warn_of_defects(mesh, answer, millimetres, text)
    return mesh.resample(order)
