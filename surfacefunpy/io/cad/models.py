"""STEP, IGES and BREP models, through Gmsh."""

import re
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import dctn
from scipy.spatial import KDTree

from ...kernels import Array
from ...mesh.charts.atlas import Atlas, Chart, PolynomialChart
from ...mesh.defects import place, warn_of_seams
from ...mesh.polygonal.cleaning import rounding
from ...mesh.polygons import default_order
from ...mesh.surface import SurfaceMesh
from ...mesh.tiling import require_room
from ...mesh.topology import Topology, classes, row_labels
from ...runtime import MeshWarning, warn
from ...runtime.progress import progress_bar
from ..parsing import Isolated, guarded
from .headers import Model, inspected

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


def _show(bar: Any, log: str) -> None:
    """The log's last line has the name of a stage, its number of steps, and a dot for each step that is done."""
    if not bar.disable:
        if len(line := log.rpartition("\n")[2].split(":")) == 3:
            bar.desc, bar.total, bar.n = line[0], int(line[1]), len(line[2])
        bar.miniters, bar.mininterval, bar.last_print_n = 0, 0, bar.n  # The clock runs on through a long step.
        bar.update(0)


def _omission(model: Model) -> str:
    """What the file has that is not read, and the remedy; or nothing."""
    if names := model.elsewhere:
        listed = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
        return f"is an assembly with parts in other files ({listed}). Read those, or export it all as one file."
    if model.tessellated:
        return "has tessellated bodies, which are triangles and not exact faces. Export those as STL or OBJ."
    return ""


def _ask(model: Model, progress: bool | None, **question: Array | float | tuple[int, int]) -> dict[str, Array]:
    try:
        if find_spec("gmsh") is None:
            raise ImportError
    except (ImportError, ValueError):
        raise ImportError(_INSTALL) from None
    hint = "Is it damaged? Check it in a CAD program, and export it again."
    with progress_bar(progress, None, "opening the model") as bar, guarded(model.kind, hint):
        data, name = model.text.encode("latin1", "replace"), f"model.{model.kind.lower()}"
        answer, printed = _MESHER(data, name, question, partial(_show, bar))
        if _DAMAGE.search(printed):
            raise ValueError("some of its entities are missing or malformed")
        if "refusal" in answer and "place" not in answer and model.faces:
            raise ValueError("none of its faces can be built")
    if "place" in answer:
        where = place(answer["place"] / model.millimetres)
        raise ValueError(f"{answer['refusal']} near {where}. Heal the model in a CAD program, or export it as STL.")
    if "refusal" in answer:
        remedy = f"{answer['refusal']}. Export the model's surfaces or solids."
        raise ValueError(f"it {_omission(model)}" if _omission(model) else remedy)
    return answer


@dataclass(frozen=True, eq=False)
class CadChart:
    """A model's exact surface. Polynomials give most patches to rounding; for the `rough` ones Gmsh is asked again."""

    polynomials: PolynomialChart
    rough: Array
    model: Model
    layout: dict[str, Array]

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        points = self.polynomials(patch, s, t)
        if (ask := self.rough[patch]).any():
            exact = _ask(self.model, False, **self.layout, patch=patch[ask], s=s[ask], t=t[ask])["points"]
            points[ask] = exact / self.model.millimetres
        return points


def _rough(points: Array) -> Array:
    """Whether each patch has not been resolved, as where it lies across the knots of a spline."""
    coefficients = abs(dctn(points - points[:, :1, :1], 1, axes=(1, 2))).max(axis=-1) / (points.shape[1] - 1) ** 2
    tails = np.maximum(coefficients[:, -2:].max(axis=(1, 2)), coefficients[:, :, -2:].max(axis=(1, 2)))
    return tails > _EXACT * np.ptp(points, axis=(0, 1, 2)).max() + rounding(points)


def _welded(answer: dict[str, Array]) -> Array:
    """The vertices, with one number for those on curves that have one place. Sewing leaves seams within a face open."""
    vertices, on = answer["vertices"], answer["curves"] > 0
    on |= np.roll(on, 1, axis=1)
    reach = _WELD * np.ptp(answer["corners"], axis=(0, 1)).max()
    pairs = KDTree(answer["corners"][on]).query_pairs(reach, output_type="ndarray")
    return classes(vertices.max() + 1, *vertices[on][pairs].T)[vertices]


def _topology(quads: Array) -> Topology:
    following = np.roll(quads, -1, axis=1)
    collapsed = quads == following
    own = np.where(collapsed, np.arange(quads.size).reshape(quads.shape), -1)
    edges = row_labels(np.minimum(quads, following), np.maximum(quads, following), own)
    return Topology(edges, quads > following, collapsed)


def _warn_of_defects(mesh: SurfaceMesh, answer: dict[str, Array], model: Model) -> None:
    areas, faces = mesh.weights.sum(axis=(1, 2)), np.unique(answer["face"], return_inverse=True)[1]
    warn_of_seams(mesh.points, areas, mesh.topology)
    ours, theirs = np.bincount(faces, areas) * model.millimetres**2, abs(answer["areas"])
    if (bad := (answer["evenness"] <= 0) | (abs(ours - theirs) > _AREAS_AGREE * theirs)[faces]).any():
        worst = np.where(bad, answer["evenness"], np.inf).argmin()
        warn(
            f"The patches near {place(mesh.points[worst])} fold over or miss the model's face. Such patches have "
            f"{areas[bad].sum() / areas.sum():.1e} of the area. Try a smaller size=, or mend the model there.",
            MeshWarning,
        )
    if model.faces > len(theirs):
        built = f"Only {len(theirs)} of the file's {model.faces} faces could be built."
        warn(f"{built} Check it in a CAD program.", MeshWarning)
    if omission := _omission(model):
        warn(f"Only the file's own exact faces are read, but it {omission}", MeshWarning)


def read_cad(kind: str, data: bytes, order: int | None, size: float | None, progress: bool | None) -> SurfaceMesh:
    """The faces of a STEP, IGES or BREP model as patches no wider than `size`, in the file's own units."""
    if size is not None and not (isinstance(size, Real) and size > 0):
        raise ValueError(f"size must be a positive number, not {size!r}.")
    model = inspected(kind, data)
    answer = _ask(model, progress, size=(size or np.inf) * model.millimetres, budget=_BUDGET, nodes=_NODES)
    points = answer["points"] / model.millimetres
    topology = _topology(_welded(answer) if answer["loose"] else answer["vertices"])
    polynomials = PolynomialChart(points)
    chart: Chart = polynomials
    if (rough := _rough(points)).any():
        chart = CadChart(polynomials, rough, model, {name: answer[name] for name in _LAYOUT})
    require_room(len(points), order := order or default_order(len(points), _LEAST_ORDER))
    mesh = SurfaceMesh.assembled(points, topology, Atlas(chart, units=model.unit))
    _warn_of_defects(mesh, answer, model)
    return mesh.resample(order)
