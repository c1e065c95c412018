"""Making the modes of one subject comparable with those of another."""

from contextlib import suppress

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceMesh
from surfacefunpy.runtime import warn

_UNRELATED = 0.2  # The share of a typical reference column's squared norm, below which the modes' span misses it.


def align(modes: Quasimatrix, reference: Quasimatrix, *, rotate: bool = False) -> Quasimatrix:
    """`modes` in the order and with the signs that best match `reference`; with `rotate`, their best rotation.

    The two lie on meshes with the same vertex numbers, and are compared in L2 on the mesh of `modes`. The result lies
    on that mesh, with a column for each of `reference`, so `modes` may have some to spare. Complex modes get a phase.
    A rotation also undoes the mixing of modes with close eigenvalues, but its columns are no longer eigenfunctions.

    >>> import surfacefunpy as sf
    >>> x, y, z = sf.coordinates(sf.sphere())
    >>> aligned = align(Quasimatrix([z, -x, y]), Quasimatrix([x, y]))
    >>> (aligned - Quasimatrix([x, y])).norm()
    0.0
    """
    from scipy.optimize import linear_sum_assignment

    for given in modes, reference:
        if not isinstance(given, Quasimatrix):
            raise TypeError(f"align takes two quasimatrices, such as spectrum.functions, not {type(given).__name__}.")
    if len(modes) < len(reference):
        raise ValueError(
            f"There are {len(modes)} modes for {len(reference)} columns of the reference. Compute more, or align with "
            f"reference[:{len(modes)}]."
        )
    if not len(reference):
        return modes[:0]
    target = _carried(reference, modes.mesh)
    C, sizes = modes.H @ target, np.outer(modes.norms(), target.norms())
    if not np.isfinite(C).all():
        raise ValueError("The modes or the reference are NaN or infinite somewhere.")
    cosines = abs(C) / np.where(sizes > 0, sizes, 1)
    if (share := np.median((cosines**2).sum(axis=0))) < _UNRELATED:
        warn(
            f"The modes span only {share:.0%} of a typical column of the reference, so the match means little. Check "
            "that each vertex number marks the same place on both surfaces."
        )
    if rotate:  # Procrustes: of all Q with orthonormal columns, the polar factor of C has the largest trace of Qᴴ C.
        U, _, Vh = np.linalg.svd(C, full_matrices=False)
        return modes @ (U @ Vh)
    columns, chosen = linear_sum_assignment(cosines.T, maximize=True)
    phases = np.sign(C[chosen, columns])
    return modes[chosen] * np.where(phases == 0, 1, phases)


def _carried(F: Quasimatrix, mesh: SurfaceMesh) -> Quasimatrix:
    """F on another mesh with the same vertex numbers. It is 0 where only its own mesh is masked."""
    if F.mesh.is_same(mesh):
        return F
    copy = None
    with suppress(ValueError):
        copy = Quasimatrix.from_values(mesh, F.stored, copy=False)
    try:
        values = F.at_vertices()
        count = len(Quasimatrix.wrap(mesh, np.zeros((1, *mesh.stored_shape))).at_vertices())
    except ValueError:  # A built-in shape has no vertices, but the nodes of two with the same layout correspond.
        if copy is not None:
            return copy
        raise ValueError(
            f"{mesh} and {F.mesh} have neither vertex numbers nor nodes in common. Read both from files whose vertices "
            "correspond, or build both with the same patches and order."
        ) from None
    if count != len(values):
        raise ValueError(
            f"The modes' surface has {count} vertices and the reference's has {len(values)}, so they do not "
            "correspond. Resample both surfaces to one template first."
        )
    # Where the meshes number all their nodes alike, the values between the vertices carry over too.
    if copy is not None and np.array_equal(copy.at_vertices(), values, equal_nan=True):
        return copy
    return Quasimatrix.from_vertices(mesh, np.where(np.isnan(values), 0, values))
