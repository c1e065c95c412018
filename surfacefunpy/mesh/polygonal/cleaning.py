"""Mending what polygon files hold: vertices with no place, repeated vertices and faces, and faces with no area."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ...kernels import Array
from ...kernels.dense import cross
from ...runtime import MeshWarning, warn
from ..topology import classes, row_labels
from .faces import Faces

# A face thinner than this fraction of its length has no area, and a side this much shorter than its face no length.
THIN = 1e-6
# Vertices on open edges are one if they differ by no more than rounded digits do: by less than both of these
# fractions, of the whole mesh and of the shortest edge beside them.
_SEAM_OF_MESH, _SEAM_OF_EDGE = 2e-6, 1e-3
_MOST_GAPS = 0.05  # If a larger part of the vertices is NaN, they are damage and not gaps.


def gaps(points: Array, corners: Array) -> tuple[Array, bool]:
    """The vertices among the `corners` that are NaN or infinite, and whether they are few enough to be left out."""
    if points.ndim != 2 or points.dtype.kind != "f" or np.isfinite(points).all():
        return np.empty(0, np.int64), True
    used = np.isin(np.arange(len(points)), corners)
    lost = np.flatnonzero(used & ~np.isfinite(points).all(axis=1))
    return lost, len(lost) <= _MOST_GAPS * used.sum()


def without_gaps(points: Array, faces: Faces) -> Faces:
    """The faces less those at a few NaN vertices, which scanners and warps leave where they have no answer."""
    lost, few = gaps(points, faces.corners)
    if not len(lost) or not few:
        return faces
    gone = np.bincount(faces.owner[np.isin(faces.corners, lost)], minlength=len(faces)) > 0
    warn(
        f"The surface is NaN or infinite at {len(lost)} of its vertices, first at number {lost[0]}, counted from 0. "
        f"The faces there are left out, {gone.sum()} of {len(faces)}, so it has a boundary around them.",
        MeshWarning,
    )
    return faces.select(~gone)


def rounding(points: Array) -> float:
    """The distance that the last bits of the coordinates can account for."""
    return float(8 * np.finfo(float).eps * abs(points).max(initial=0))


def firsts(labels: Array, preferred: Array | None = None) -> Array:
    """For each thing, the first one with its label: the first `preferred` one, if there is any."""
    order = np.arange(len(labels)) if preferred is None else np.argsort(~preferred, kind="stable")
    return order[np.unique(labels[order], return_index=True)[1]][labels]


def _all_differ(rows: Array) -> bool:
    """Whether no two rows are equal, as far as one mark for each can tell, which is far sooner than sorting them."""
    marks = np.sort(sum(column * np.pi**k for k, column in enumerate(rows.T)))
    return bool((marks[1:] != marks[:-1]).all())


def _merged(same: Array, first: Array, second: Array) -> Array:
    """The representatives `same`, once first[k] and second[k] are one vertex too."""
    return firsts(classes(len(same), first, second))[same] if len(first) else same


def weld(points: Array, faces: Faces, used: Array) -> Array:
    """For each vertex, the first of the `used` ones at the same place, which stands for them all."""
    same = np.arange(len(points)) if _all_differ(points) else firsts(row_labels(*points.T), used)
    faces = faces.renamed(same)
    noise = rounding(points[used])
    sides = points.take(faces.corners, axis=0) - points.take(faces.ends, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->i", sides, sides))
    short = lengths <= THIN * np.maximum.reduceat(lengths, faces.starts)[faces.owner] + noise
    pairs = np.array([faces.corners[short], faces.ends[short]])

    if (free := (faces.sheets[faces.edges] == 1) & ~short).any():
        shortest = np.full(len(points), np.inf)
        for vertices in (faces.corners, faces.ends):
            np.minimum.at(shortest, vertices[~short], lengths[~short])
        reach = np.minimum(_SEAM_OF_EDGE * shortest, _SEAM_OF_MESH * np.ptp(points[used], axis=0).max()) + noise
        rim = np.union1d(faces.corners[free], faces.ends[free])
        a, b = rim[KDTree(points[rim]).query_pairs(reach[rim].max(), output_type="ndarray").T]
        near = np.linalg.norm(points[a] - points[b], axis=1) <= np.minimum(reach[a], reach[b])
        pairs = np.concatenate([pairs, [a[near], b[near]]], axis=1)
    return _merged(same, *pairs)


def first_rows(rows: Array) -> Array:
    """Whether each row is the first with its entries, in any order."""
    if _all_differ(rows := np.sort(rows, axis=1)):
        return np.ones(len(rows), bool)
    return firsts(row_labels(*rows.T)) == np.arange(len(rows))


def _without_repeats(faces: Faces) -> Faces:
    """The faces less their sides of no length, their spikes a-b-a, and all but one copy of each."""
    while True:
        faces = faces.select(faces.sizes > 2)
        drop = faces.corners == faces.ends
        if not drop.any():
            drop = faces.corners[faces.preceding] == faces.ends
        if not drop.any():
            break
        faces = Faces(faces.corners[~drop], np.bincount(faces.owner[~drop], minlength=len(faces)))
    keep = np.ones(len(faces), bool)
    for block in faces.blocks():
        keep[faces.owner[block[:, 0]]] = first_rows(faces.edges[block])
    return faces.select(keep)


def _on_a_line(points: Array, faces: Faces) -> Array:
    """Whether the vertices of each face lie on one line."""
    flat = np.zeros(len(faces), bool)
    for block in faces.blocks():
        corners = points.T.take(faces.corners[block.T], axis=1)  # The faces come last, where NumPy's loops are.
        arms = corners[:, 1:] - corners[:, :1]
        lengths = np.linalg.norm(arms, axis=0)
        length = lengths.max(axis=0)
        if len(lengths) == 2:  # Either arm of a triangle has the same moment about the other.
            moments = np.linalg.norm(cross(arms[:, 0], arms[:, 1]), axis=0)
        else:
            longest = np.take_along_axis(arms, lengths.argmax(axis=0)[None, None], axis=1)
            moments = np.linalg.norm(cross(arms, longest), axis=0).max(axis=0)
        flat[faces.owner[block[:, 0]]] = moments <= length * (THIN * length + rounding(corners))
    return flat


def _zip_up(points: Array, faces: Faces, flat: Array) -> tuple[Faces, Array]:
    """Remove the flat faces, and give their neighbours the vertices that lay along them, so that no slit opens.

    Also returns the pairs of vertices that faced each other across a flat face, and so are one.
    """
    gone, kept = faces.select(flat), faces.select(~flat)
    seams = classes(len(gone.sheets), gone.edges, gone.edges[gone.following])[gone.edges]
    alive = np.bincount(kept.corners, minlength=len(points)) > 0
    between: dict[tuple[int, int], list[int]] = {}
    twins: list[tuple[int, int]] = []
    for sides in np.split(np.argsort(seams, kind="stable"), np.cumsum(np.bincount(seams))[:-1]):
        steps = points[gone.ends[sides]] - points[gone.corners[sides]]
        longest = steps[np.linalg.norm(steps, axis=1).argmax()]
        vertices = np.unique(gone.corners[sides])
        vertices = vertices[alive[vertices]]
        chain = vertices[np.argsort((points[vertices] - points[vertices[:1]]) @ longest)].tolist()
        reach = 4 * (THIN * np.linalg.norm(longest) + rounding(points[vertices]))
        twins += [(a, b) for a, b in pairwise(chain) if np.linalg.norm(points[a] - points[b]) <= reach]
        rank = {vertex: k for k, vertex in enumerate(chain)}
        for a, b in zip(gone.corners[sides].tolist(), gone.ends[sides].tolist()):
            if a in rank and b in rank:
                first, last = sorted((a, b), key=rank.__getitem__)
                between[first, last] = chain[rank[first] + 1 : rank[last]]
                between[last, first] = between[first, last][::-1]
    nearby = np.flatnonzero(np.isin(kept.corners, gone.corners) & np.isin(kept.ends, gone.corners))
    extra = [(k + 1, vertex) for k in nearby for vertex in between.get((kept.corners[k], kept.ends[k]), [])]
    places, vertices = np.array(extra, np.int64).reshape(-1, 2).T
    sizes = kept.sizes + np.bincount(kept.owner[places - 1], minlength=len(kept))
    return Faces(np.insert(kept.corners, places, vertices), sizes), np.array(twins, np.int64).reshape(-1, 2).T


def tidy(points: Array, faces: Faces, same: Array) -> tuple[Faces, Array]:
    """The distinct faces that have an area, on the representatives `same` of the vertices; and `same`, updated."""
    while True:
        faces = _without_repeats(faces.renamed(same))
        if not (flat := _on_a_line(points, faces)).any():
            break
        faces, twins = _zip_up(points, faces, flat)
        same = _merged(same, *twins)
    if not len(faces):
        raise ValueError("No face has an area: the vertices of each one lie on a line.")
    return faces, same
