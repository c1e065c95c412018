"""A script that lays patches on a CAD model with Gmsh, and finds points of its exact surface on them.

It runs in a process of its own, because Gmsh prints, keeps global state and crashes on some files. So it imports
nothing from this package.

Gmsh cuts the faces into coarse triangles, and each triangle becomes three patches. A side of a patch is a piece of a
CAD curve or a straight chord. The patch is the Coons blend of its sides, projected on its face. Both the sides and the
patch are parametrized by projection, so the poles, seams and knots of the model's own parameters leave no trace.
"""

import sys
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

if __name__ == "__main__":  # Tools that import every module must not need the extra.
    import gmsh

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]

_PER_CIRCLE = 7  # Triangles along a full turn of the surface.
_ACROSS = 3  # Triangles along the diagonal of the model, at the least.
_SHARPEST = 30  # And at the most, unless short curves ask for more. Gmsh would never finish the tip of a cone.
_SEWING = 1e-4  # Loose faces are joined across gaps of this fraction of the model.
_POINT = 1e-6  # A curve that is shorter than this fraction of the model is a pole.
_STEPS = 40  # Of Newton's method, which needs about 10.
_ROUNDS = 5  # Of meshing again, more finely round the patches that were bad.
_SKEW = 0.02  # A patch is bad where the sine of the angle between its two directions falls below this.
_EAR = -0.3  # Two curves that meet at an angle with a lower cosine are too nearly one to make the corner of a patch.
_SIDES = [(0, 1), (1, 2), (2, 3), (3, 0)]


class Layout(NamedTuple):
    """What defines each patch."""

    face: Array  # (patches,): Gmsh's tag.
    vertices: Array  # (patches, 4): numbers that neighbours share.
    corners: Array  # (patches, 4, 3)
    curves: Array  # (patches, 4): the tag of the CAD curve along each side, or 0.
    ranges: Array  # (patches, 4, 2): that curve's parameter at the two ends of the side.
    seeds: Array  # (patches, 2): the face's parameters near the middle of the patch's triangle.


def _rows(numbers: Any, *shape: int) -> Array:
    return np.reshape(numbers, (-1, *shape))


def _tags(dimension: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def _diagonal() -> float:
    return float(np.linalg.norm(np.ptp(_rows(gmsh.model.getBoundingBox(-1, -1), 3), axis=0)))


def _rounding(points: Array) -> float:
    return float(16 * np.finfo(float).eps * abs(points).max())


def _reach(corners: Array) -> Array:
    """Half the width of each patch."""
    return np.linalg.norm(np.ptp(corners, axis=1), axis=1) / 2


def along_curve(curve: int, ranges: Array, fraction: Array) -> tuple[Array, Array]:
    """The parameters and points of a curve that lie abreast of a fraction of the chord over each range."""
    start, end = (_rows(gmsh.model.getValue(1, curve, t), 3) for t in ranges.T)
    chord, target = end - start, start + fraction[:, None] * (end - start)
    (low, high), t = np.sort(ranges).T, ranges[:, 0] + fraction * (ranges[:, 1] - ranges[:, 0])
    rising = np.sign(ranges[:, 1] - ranges[:, 0])
    for _ in range(2 * _STEPS):
        points = _rows(gmsh.model.getValue(1, curve, t), 3)
        miss = rising * np.vecdot(points - target, chord)
        if (done := abs(miss) <= _rounding(points) * np.linalg.norm(chord, axis=1)).all():
            break
        low, high = np.where(miss < 0, t, low), np.where(miss > 0, t, high)
        newton = t - miss / (rising * np.vecdot(_rows(gmsh.model.getDerivative(1, curve, t), 3), chord))
        t = np.where(done, t, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2))
    return t, points - (1 - fraction[:, None]) * start - fraction[:, None] * end


def _descend(face: int, targets: Array, uv: Array) -> tuple[Array, Array]:
    """The points of a face's surface nearest the targets, by Gauss-Newton from `uv`; and those not found so."""
    feet, left, tolerance = np.empty_like(targets), np.arange(len(targets)), _rounding(targets)
    for _ in range(_STEPS):
        feet[left] = found = _rows(gmsh.model.getValue(2, face, uv.ravel()), 3)
        du, dv = _rows(gmsh.model.getDerivative(2, face, uv.ravel()), 2, 3).transpose(1, 0, 2)
        miss = targets[left] - found
        E, F, G, a, b = (
            np.einsum("ij,ij->i", *pair) for pair in ((du, du), (du, dv), (dv, dv), (du, miss), (dv, miss))
        )
        # At a pole one direction has no length, and the step goes along the other.
        E, G = E + 1e-24 * G, G + 1e-24 * E
        step = np.column_stack([G * a - F * b, E * b - F * a]) / (E * G - F * F)[:, None]
        moving = ~(step[:, 0] * a + step[:, 1] * b <= tolerance**2)
        left, uv = left[moving], (uv + np.nan_to_num(step, posinf=0, neginf=0))[moving]
        if not len(left):
            break
    return feet, left


def _nearest(face: int, targets: Array) -> Array:
    """The parameters of the nearest points of a face, by Gmsh's own search, which is sure but slow and rough."""
    return _rows(gmsh.model.getClosestPoint(2, face, targets.ravel())[1], 2)


def project(face: int, targets: Array, seeds: Array, reach: Array) -> Array:
    """The points of a face's surface nearest the targets. One that ends beyond its `reach` is sought afresh."""
    feet, lost = _descend(face, targets, seeds)
    lost = np.union1d(lost, np.flatnonzero(~(np.linalg.norm(feet - targets, axis=1) <= reach)))
    if len(lost):
        uv = _nearest(face, targets[lost])
        feet[lost], still = _descend(face, targets[lost], uv)
        feet[lost[still]] = _rows(gmsh.model.getValue(2, face, uv[still].ravel()), 3)
    return feet


def surface(layout: Layout, patch: Array, s: Array, t: Array) -> Array:
    """The points at parameters from -1 to 1 on some patches. The three arguments are flat arrays of one length."""
    points, order = np.empty((len(patch), 3)), np.argsort(layout.face[patch], kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(layout.face[patch[order]])) + 1):
        points[part] = _on_face(layout, patch[part], (s[part] + 1) / 2, (t[part] + 1) / 2)
    return points


def _on_face(layout: Layout, patch: Array, s: Array, t: Array) -> Array:
    face, (own, local) = int(layout.face[patch[0]]), np.unique(patch, return_inverse=True)
    corners, seeds, flat = layout.corners[own], layout.seeds[own], gmsh.model.getType(2, face) == "Plane"
    reach = _reach(corners)

    def gaps(points: Array, where: Array) -> Array:
        """A model's curves and vertices may lie a little off its faces. Spreading that gap keeps the patches joined."""
        return 0 * points if flat else points - project(face, points, seeds[where], reach[where])

    corner_gaps = gaps(corners.reshape(-1, 3), np.repeat(np.arange(len(own)), 4)).reshape(-1, 4, 3)
    weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    blend, gap = (np.einsum("ik,ikj->ij", weights, values[local]) for values in (corners, corner_gaps))
    for (a, b), along, weight in zip(_SIDES, (s, t, 1 - s, 1 - t), (1 - t, s, t, 1 - s)):
        for curve in np.setdiff1d(layout.curves[own, a], 0).tolist():
            on = np.flatnonzero(layout.curves[patch, a] == curve)
            places, again = np.unique(local[on] + 1j * along[on], return_inverse=True)
            where, x = places.real.astype(int), places.imag[:, None]
            bulge = along_curve(curve, layout.ranges[own[where], a], places.imag)[1]
            side_gap = gaps((1 - x) * corners[where, a] + x * corners[where, b] + bulge, where)
            side_gap -= (1 - x) * corner_gaps[where, a] + x * corner_gaps[where, b]
            blend[on] += weight[on, None] * bulge[again]
            gap[on] += weight[on, None] * side_gap[again]
    return blend - gaps(blend, local) + gap


class _Cutter:
    """Cuts the triangles of Gmsh's present mesh into patches."""

    def __init__(self) -> None:
        tags, points, _ = gmsh.model.mesh.getNodes()
        self.points = dict(zip(tags.tolist(), _rows(points, 3)))
        self.free = max(self.points) + 1
        self.arcs: dict[tuple[int, int], tuple[int, float, float]] = {}  # The curve and its range between two vertices.
        self.middles: dict[frozenset[int], int] = {}
        self.poles: set[int] = set()
        for curve in _tags(1):
            self._halve_segments(curve)

    def _add(self, point: Array) -> int:
        self.points[self.free], self.free = point, self.free + 1
        return self.free - 1

    def _halve_segments(self, curve: int) -> None:
        inner, _, t = gmsh.model.mesh.getNodes(1, curve)
        vertices = gmsh.model.getAdjacencies(1, curve)[1]
        ends = [int(node) for vertex in vertices for node in gmsh.model.mesh.getNodes(0, vertex)[0]]
        if not ends or (len(set(ends)) == 1 and len(inner) < 2):
            self.poles.update(ends)
            return
        t = np.concatenate([[(bounds := np.ravel(gmsh.model.getParametrizationBounds(1, curve)))[0]], t, bounds[1:]])
        first = gmsh.model.getValue(1, curve, t[:1])
        ends.sort(key=lambda node: float(np.linalg.norm(self.points[node] - first)))
        chain, t = np.array([ends[0], *inner.tolist(), ends[-1]])[np.argsort(t)].tolist(), np.sort(t)
        halfway, bulges = along_curve(curve, np.column_stack([t[:-1], t[1:]]), np.full(len(t) - 1, 0.5))
        for (a, b), (start, end), middle, bulge in zip(pairwise(chain), pairwise(t), halfway, bulges):
            self.middles[frozenset((a, b))] = m = self._add((self.points[a] + self.points[b]) / 2 + bulge)
            for vertex, parameter in (a, start), (b, end):
                self.arcs[vertex, m], self.arcs[m, vertex] = (curve, parameter, middle), (curve, middle, parameter)

    def _middle(self, a: int, b: int) -> int:
        if (edge := frozenset((a, b))) not in self.middles:
            self.middles[edge] = self._add((self.points[a] + self.points[b]) / 2)
        return self.middles[edge]

    def _is_ear(self, a: int, b: int, c: int) -> bool:
        one, other = (self.points[k] - self.points[a] for k in (b, c))
        curved = all((a, self.middles.get(frozenset((a, k)))) in self.arcs for k in (b, c))
        return curved and bool(one @ other < _EAR * np.linalg.norm(one) * np.linalg.norm(other))

    def _quadrilaterals(self, triangle: list[int], apexes: set[int], whole: bool = True) -> list[list[int]]:
        turns = [triangle[k:] + triangle[:k] for k in range(3)]
        if whole and any(self._is_ear(*turn) for turn in turns):
            centre = self._add(np.mean([self.points[k] for k in triangle], axis=0))
            return [quad for a, b, _ in turns for quad in self._quadrilaterals([a, b, centre], apexes, False)]
        a, b, c = next((turn for turn in turns if turn[0] in apexes), triangle)
        ab, bc, ca = self._middle(a, b), self._middle(b, c), self._middle(c, a)
        if a in apexes:  # A cone is smooth in polar coordinates, so two sides collapse into its tip.
            m = self._add((self.points[a] + self.points[bc]) / 2)
            return [[a, ab, m, a], [a, m, ca, a], [ab, b, bc, m], [m, bc, c, ca]]
        P = self.points
        m = self._add((P[ab] + P[bc] + P[ca]) / 2 - (P[a] + P[b] + P[c]) / 6)
        return [[a, ab, m, ca], [b, bc, m, ab], [c, ca, m, bc]]

    def patches(self, face: int) -> Layout:
        """The patches of one face."""
        triangles = _rows(gmsh.model.mesh.getElementsByType(2, face)[1], 3).tolist()
        if not (triangles := [triangle for triangle in triangles if len(set(triangle)) == 3]):
            raise RuntimeError(f"its face {face} cannot be meshed")
        kind, known = gmsh.model.getType(2, face), self.free
        seeds = np.zeros((len(triangles), 2)) if kind == "Plane" else self._centres(face, triangles)
        pieces = [self._quadrilaterals(triangle, self.poles if kind == "Cone" else set()) for triangle in triangles]
        quads, seeds = np.concatenate(pieces), np.repeat(seeds, list(map(len, pieces)), axis=0)

        def corners() -> Array:
            return np.array([[self.points[k] for k in quad] for quad in quads.tolist()])

        if kind != "Plane":
            vertices, first = np.unique(quads, return_index=True)
            patch, corner = np.divmod(first[vertices >= known], 4)
            near = corners()[patch]
            feet = project(face, near[np.arange(len(near)), corner], seeds[patch], _reach(near))
            self.points.update(zip(vertices[vertices >= known].tolist(), feet))
        arcs = np.array([[self.arcs.get((q[a], q[b]), (0, 0, 0)) for a, b in _SIDES] for q in quads.tolist()], float)
        return Layout(np.full(len(quads), face), quads, corners(), arcs[..., 0].astype(int), arcs[..., 1:], seeds)

    def _centres(self, face: int, triangles: list[list[int]]) -> Array:
        """The face's parameters near the middle of each triangle. The mean of its corners' fails at seams and poles."""
        nodes, _, parameters = gmsh.model.mesh.getNodes(2, face, includeBoundary=True)
        known = dict(zip(nodes.tolist(), _rows(parameters, 2)))
        uv = np.mean([[known.get(k, (0, 0)) for k in triangle] for triangle in triangles], axis=1)
        corners = np.array([[self.points[k] for k in triangle] for triangle in triangles])
        centres = corners.mean(axis=1)
        miss = np.linalg.norm(_rows(gmsh.model.getValue(2, face, uv.ravel()), 3) - centres, axis=1)
        if (far := miss > np.linalg.norm(corners - centres[:, None], axis=2).min(axis=1) / 2).any():
            uv[far] = _nearest(face, centres[far])
        return uv


def _skewness(layout: Layout) -> Array:
    """The least sine of the angle between the two directions of each patch, which is negative if it folds."""
    x = -np.cos(np.pi * np.arange(n := 7) / (n - 1))
    grid = np.broadcast_arrays(np.arange(len(layout.face))[:, None, None], x[:, None], x)
    points = surface(layout, *map(np.ravel, grid)).reshape(-1, n, n, 3)
    D = (
        np.polynomial.polynomial.polyvander(x, n - 2)
        * np.arange(1, n)
        @ np.linalg.inv(np.vander(x, increasing=True))[1:]
    )
    ds, dt = np.einsum("ik,pkjc->pijc", D, points), np.einsum("jk,pikc->pijc", D, points)
    normals = np.cross(ds, dt) / (np.linalg.norm(ds, axis=-1) * np.linalg.norm(dt, axis=-1))[..., None]
    across = np.cross(layout.corners[:, 2] - layout.corners[:, 0], layout.corners[:, 3] - layout.corners[:, 1])
    sines = np.vecdot(normals, (across / np.linalg.norm(across, axis=1)[:, None])[:, None, None])
    sines[layout.vertices[:, 0] == layout.vertices[:, 3], 0] = 1
    # Where two curves of the model meet, however sharply, no finer mesh would help.
    cusps = (layout.curves[:, 0] > 0) & (layout.curves[:, 3] > 0)
    sines[cusps] = np.where(sines[cusps] > -_SKEW / 10, 1, sines[cusps])
    return np.nan_to_num(sines, nan=-1).min(axis=(1, 2))


def lay_out(size: float) -> tuple[Layout, Array]:
    """Patches no wider than `size`, and the skewness of each."""
    options: dict[str, float] = {
        "MeshSizeFromCurvature": _PER_CIRCLE,
        "MinimumCircleNodes": _PER_CIRCLE,
        "MinimumCurveNodes": 3,
    }
    options["LcIntegrationPrecision"] = 1e-3  # The usual 1e-9 spends minutes on spacing the nodes of curves.
    for name, value in (options | {"MeshSizeMax": min(size, _diagonal() / _ACROSS), "MeshSizeFromPoints": 0}).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    lengths = np.array([gmsh.model.occ.getMass(1, curve) for curve in _tags(1)])
    least = min(size / 2, _diagonal() / _SHARPEST, lengths[lengths > _POINT * _diagonal()].min(initial=np.inf) / 2)
    centres, widths, tries = np.empty((0, 3)), np.empty(0), []

    def finer(dimension: int, tag: int, x: float, y: float, z: float, usual: float) -> float:
        return float(np.maximum(widths, np.linalg.norm(centres - [x, y, z], axis=1) / 2).min(initial=usual))

    for _ in range(_ROUNDS):
        gmsh.option.setNumber("Mesh.MeshSizeMin", widths.min(initial=least))
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        cutter = _Cutter()
        layout = Layout(*map(np.concatenate, zip(*map(cutter.patches, _tags(2)))))
        tries.append((layout, skewness := _skewness(layout)))
        if skewness.min() > _SKEW:
            break
        bad = layout.corners[skewness < 2 * _SKEW]
        centres = np.concatenate([centres, bad.mean(axis=1)])
        widths = np.concatenate([widths, 1.4 * _reach(bad)])
        gmsh.model.mesh.setSizeCallback(finer)
    return min(tries, key=lambda found: ((found[1] <= 0).sum(), (found[1] < _SKEW).any()))


def _sew() -> None:
    """Gmsh's healing bridges wide gaps, but ruins faces that have poles. Its other way to sew keeps only one shell."""
    occ, faces = gmsh.model.occ, gmsh.model.getEntities(2)
    if all(occ.getMass(1, curve) > _POINT * _diagonal() for curve in _tags(1)):
        occ.healShapes([], _SEWING * _diagonal(), False, False, False, True, False)
    else:
        occ.addSurfaceLoop(_tags(2), sewing=True)
        copies = sorted(set(occ.getEntities(2)) - set(faces))
        occ.remove(faces if len(copies) == len(faces) else copies, recursive=True)
    occ.synchronize()


def load(source: str) -> bool:
    """Open the model, in millimetres, and tell whether its faces were all loose, as in IGES, and have been sewn."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Verbosity", 1)
    gmsh.model.occ.importShapes(source, highestDimOnly=False)
    gmsh.model.occ.synchronize()
    if not _tags(2):
        raise RuntimeError("it has no faces")
    if loose := not _tags(3) and all(len(set(gmsh.model.getAdjacencies(1, curve)[0])) < 2 for curve in _tags(1)):
        _sew()
    return loose


def main(source: str, question: str, answer: str) -> None:
    """Sample the patches in the question at its sites. If it has none, lay them out and sample them on its grid."""
    asked = dict(np.load(question))
    loose = load(source)
    if "face" in asked:
        layout = Layout(*(asked[name] for name in Layout._fields))
        np.savez(answer, points=surface(layout, asked["patch"], asked["s"], asked["t"]))
        return
    layout, skewness = lay_out(asked["size"].item())
    n = int(np.clip(np.sqrt(asked["budget"] / len(skewness)), *asked["nodes"]))
    x = -np.cos(np.pi * np.arange(n) / (n - 1))
    grid = np.broadcast_arrays(np.arange(len(skewness))[:, None, None], x[:, None], x)
    points = surface(layout, *map(np.ravel, grid)).reshape(-1, n, n, 3)
    areas = [gmsh.model.occ.getMass(2, face) for face in sorted(_tags(2))]
    np.savez(answer, points=points, skewness=skewness, areas=areas, loose=loose, **layout._asdict())


if __name__ == "__main__":
    try:
        with np.errstate(all="ignore"):
            main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
