"""Steklov eigenvalues against one solve, and a shape gradient against the eigenvalue that it belongs to."""

import numpy as np
from harness import row, timed, warm_up

import surfacefunpy as sf
import surfspec as ss


def steklov():
    """Each run has a new mesh, so that neither side finds a tree or a factorization at hand."""
    warm_up()
    ss.steklov(-sf.laplacian(sf.disk(order=8)), 10)
    meshes = [sf.disk(order=20, refine=3) for _ in range(6)]
    solving = timed(lambda: sf.laplacian(meshes.pop()).solve(1), 3)[0]
    seconds, spectrum = timed(lambda: ss.steklov(-sf.laplacian(meshes.pop()), 200), 3)
    exact = np.arange(1, 201) // 2
    detail = f"{seconds:.2f} s against {solving:.2f} s, on {spectrum.mesh.cells}"
    yield row("Steklov, the disk's first 200 with their functions: time in solves", seconds / solving, detail, most=5)
    yield row("Their largest relative error", (abs(spectrum.values - exact) / exact.clip(1)).max(), most=1e-9)


def gradient():
    warm_up()
    corners = np.array([[0, 0, 0], [1, 0, 0], [1.2, 1, 0.3], [0, 1, 0]])
    tent = sf.from_polygons(corners, [[0, 1, 2], [0, 2, 3]], elements="linear")
    cage = [[x + 0.2 * y * z, 1.3 * y, 0.7 * z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    sides = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    for name, mesh, k in [
        ("disk", sf.disk(), 1),
        ("blob", sf.blob(), 2),
        ("subdivision surface", sf.from_polygons(cage, sides, smooth=True).refine(), 2),
        ("tent", tent.refine(8), 1),
        ("tent", sf.from_polygons(corners, tent.faces, elements="quadratic").refine(7), 1),
    ]:
        ss.eigs(-sf.laplacian(mesh), k).shape_gradient(-1)
        finding, spectrum = timed(lambda: ss.eigs(-sf.laplacian(mesh), k), 2)  # noqa: B023
        seconds = timed(lambda: spectrum.shape_gradient(-1), 2)[0]  # noqa: B023
        detail = f"{seconds:.3f} s against {finding:.3f} s for k = {k}"
        yield row(f"Shape gradient over eigs, {name} of {mesh.cells}", seconds / finding, detail, most=1)
