"""The outer edge of an unbounded surface, as a polygon in the complex plane."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.chebyshev import chebfit

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, interpolation_matrix
from ...mesh.surface import SurfaceMesh
from ...mesh.topology import classes, side_nodes

_SLACK = 1e-6  # How far the edge may stray from a plane polygon, next to its width. Files in single precision pass.
_APART = 0.7  # Two pieces are apart if their distance is this many times the length of the longer.
_MOST_NEAR_CELLS = 20_000
_OUTLINES: WeakKeyDictionary[SurfaceMesh, "Outline"] = WeakKeyDictionary()
_NEEDS = "The unbounded condition continues the surface as a plane, so its outer edge must be a flat, simple polygon"


def outline(mesh: SurfaceMesh) -> "Outline":
    """The outer edge of the mesh, or an error that says why the surface cannot be continued past it."""
    if mesh not in _OUTLINES:
        _OUTLINES[mesh] = Outline(mesh)
    return _OUTLINES[mesh]


class Outline:
    """The widest boundary loop, anticlockwise and scaled by 1 / `width`. Each panel is the side of a patch.

    A cell pairs a piece of one panel with a piece of another, as the row [[i, t0, t1], [j, t0, t1]]. The cells in
    `corners`, whose pieces start at one point, and those in `apart` cover each pair of different panels once.
    """

    def __init__(self, mesh: SurfaceMesh) -> None:
        self.n = n = mesh.order + 1
        every = mesh.points.reshape(-1, n * n, 3)[:, side_nodes(n)].reshape(-1, n, 3)
        self.sides, self.flipped, self.width = _widest_loop(mesh, every)
        points = self.along(every)
        slack = _SLACK + 1e-14 * abs(points).max() / self.width
        points = (points - points.mean(axis=(0, 1))) / self.width
        axes = np.linalg.svd(points.reshape(-1, 3), full_matrices=False)[2]
        x, y, height = np.moveaxis(points @ axes.T, -1, 0)
        if abs(height).max() > slack:
            raise ValueError(
                f"{_NEEDS}, but it is not flat: it leaves its plane by {abs(height).max() * self.width:.2g}. "
                "Extend the mesh to where the surface is flat."
            )
        z = x + 1j * y
        z = z if (z[:, :-1].conj() * z[:, 1:]).imag.sum() > 0 else z.conj()
        self.starts, self.chords = z[:, 0], np.roll(z[:, 0], -1) - z[:, 0]
        bulge = ((z - z[:, :1]) * np.exp(-1j * np.angle(self.chords))[:, None]).imag
        if len(z) < 3 or abs(bulge).max() > slack:
            raise ValueError(
                f"{_NEEDS}, but it is curved. Surround the surface with flat patches up to straight sides."
            )
        self.fractions = ((z - z[:, :1]) / self.chords[:, None]).real  # How far along its panel each node lies.
        self.fractions[:, -1] = 1
        series = abs(chebfit(chebyshev_points(n), self.fractions.T, n - 1)).max(axis=1)
        self.terms = n - 1 + int(np.flatnonzero(series > 1e-10)[-1])  # Those of a trace times the panel's speed.
        self.corners, self.apart = self._cells()

    def along(self, values: Array) -> Array:
        """From values (4 * patches, nodes, ...) along all sides, those along the panels."""
        values = values[self.sides]
        values[self.flipped] = values[self.flipped, ::-1]
        return values

    def at(self, panels: Array, t: Array) -> Array:
        """The points at the parameters t, of shape (panels, points)."""
        panels = panels.astype(int)
        fractions = interpolation_matrix(chebyshev_points(self.n), t) @ self.fractions[panels, :, None]
        return self.starts[panels, None] + self.chords[panels, None] * fractions[..., 0]

    def _cells(self) -> tuple[Array, Array]:
        count = len(self.sides)
        before, after = np.arange(count), np.roll(np.arange(count), -1)
        # The two pieces at a corner have one length, and what is left of the longer panel is apart from the corner.
        t = np.linspace(-1, 1, 257)
        arcs = abs(self.chords)[:, None] * (self.fractions @ interpolation_matrix(chebyshev_points(self.n), t).T)
        reach = np.minimum(arcs[:, -1], arcs[after, -1])
        back = np.array([np.interp(arc[-1] - length, arc, t) for arc, length in zip(arcs, reach)])
        ahead = np.array([np.interp(length, arc, t) for arc, length in zip(arcs[after], reach)])
        back[back < -0.999], ahead[ahead > 0.999] = -1, 1

        i, j = np.triu_indices(count, 2)
        others = _rows(i, -1, 1, j, -1, 1)[j - i < count - 1]
        left = _rows(before, -1, back, after, -1, 1)[back > -1]
        right = _rows(before, back, 1, after, ahead, 1)[ahead < 1]
        waiting, done = np.concatenate([others, left, right]), [others[:0]]
        while len(waiting):
            a, b = (self.at(piece[:, 0], piece[:, 1:]) for piece in waiting.swapaxes(0, 1))
            lengths = abs(np.hstack([np.diff(a), np.diff(b)]))
            near = np.minimum(_distance(a, b), _distance(b, a)) < _APART * lengths.max(axis=1)
            done.append(waiting[~near])
            waiting, lengths = waiting[near], lengths[near]
            if len(waiting) > _MOST_NEAR_CELLS + 4 * count or (lengths.max(axis=1) < 1e-12).any():
                raise ValueError(f"{_NEEDS}, but it touches or crosses itself, or nearly so. Fill in the gap.")
            longer = np.arange(len(waiting)), lengths.argmax(axis=1)
            first, second = waiting.copy(), waiting.copy()
            first[*longer, 2] = second[*longer, 1] = waiting[longer][:, 1:].mean(axis=1)
            waiting = np.concatenate([first, second])
        return _rows(before, 1, back, after, -1, ahead), np.concatenate(done)


def _rows(*columns: Array | float) -> Array:
    return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float).reshape(-1, 2, 3)


def _distance(points: Array, segments: Array) -> Array:
    """For each row, the distance from the nearer of two points to a segment."""
    offsets, chords = points - segments[:, :1], np.diff(segments)
    return abs(offsets - chords * (offsets / (chords + 1e-300)).real.clip(0, 1)).min(axis=1)


def _widest_loop(mesh: SurfaceMesh, points: Array) -> tuple[Array, Array, float]:
    """The flat numbers of the loop's sides in order, whether each runs against the loop, and the loop's diameter."""
    from scipy.spatial.distance import pdist

    topology = mesh.topology
    sides = np.flatnonzero(topology.boundary)
    if np.ptp(topology.components[sides // 4]):
        raise ValueError(f"{_NEEDS}, but several separate pieces have an edge. Join them with flat patches.")
    ends = np.stack([topology.vertices.ravel()[sides], np.roll(topology.vertices, -1, axis=1).ravel()[sides]], axis=1)
    loops = np.unique(classes(ends.max() + 1, *ends.T)[ends[:, 0]], return_inverse=True)[1]
    samples = points[sides][:, [0, mesh.order // 2, -1]]
    widths = np.array([pdist(samples[loops == k].reshape(-1, 3)).max() for k in range(loops.max() + 1)])
    if (widths > (1 - _SLACK) * widths.max()).sum() > 1:
        raise ValueError(f"{_NEEDS}, but no boundary loop is wider than all others, so none is the outer one.")
    sides, ends = sides[loops == widths.argmax()], ends[loops == widths.argmax()].ravel()
    if (np.unique(ends, return_counts=True)[1] != 2).any():
        raise ValueError(f"{_NEEDS}, but it branches.")
    pairs, meets = np.argsort(ends).reshape(-1, 2), np.empty_like(ends)
    meets[pairs] = pairs[:, ::-1]
    entries = [0]
    while len(entries) < len(sides):
        entries.append(meets[entries[-1] ^ 1])
    place, flipped = np.divmod(entries, 2)
    return sides[place], flipped == 1, float(widths.max())
