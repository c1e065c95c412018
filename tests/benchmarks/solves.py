"""Poisson's equation on the sphere at order 12: how its cost grows, and against NGSolve."""

import numpy as np
from harness import race, row, timed, warm_up

import surfacefunpy as sf

ORDER, COLUMNS = 12, 100


def ours(refine, shape=sf.sphere):
    """Seconds to factor, from a new mesh; seconds for the right-hand sides; bytes of the factors."""
    meshes = [shape(order=ORDER, refine=refine) for _ in range(3)]
    factoring, R = timed(lambda: sf.laplacian(meshes.pop()).inverse(), 3)
    F = sf.random_functions(R.mesh, COLUMNS, seed=0)
    F = F - F.mean()
    return factoring, timed(lambda: R @ F, 3)[0], R.nbytes


def peers(refine):
    """The same two times for NGSolve, with static condensation and sparse Cholesky, on the same patches."""
    import ngsolve as ng
    from netgen import meshing

    corners = sf.sphere(order=1, refine=refine).points[:, [0, 1, 1, 0], [0, 0, 1, 1]]
    points, quads = np.unique(corners.reshape(-1, 3).round(10) + 0, axis=0, return_inverse=True)
    grid = meshing.Mesh(dim=3)
    face = grid.Add(meshing.FaceDescriptor(surfnr=1, domin=1, bc=1))
    numbers = [grid.Add(meshing.MeshPoint(meshing.Pnt(*point))) for point in points]
    for quad in quads.reshape(-1, 4):
        grid.Add(meshing.Element2D(face, [numbers[k] for k in quad]))
    mesh, x = ng.Mesh(grid), ng.CF((ng.x, ng.y, ng.z))
    with ng.TaskManager():
        bulge = ng.GridFunction(ng.VectorH1(mesh, order=ORDER))
        bulge.Set(x / ng.Norm(x) - x, definedon=mesh.Boundaries(".*"), dual=True)

        # NGSolve condenses surface elements only if their interior unknowns are marked local.
        space = ng.H1(mesh, order=ORDER)
        for element in space.Elements(ng.BND):
            for dof in element.dofs[4 * ORDER :]:
                space.SetCouplingType(dof, ng.COUPLING_TYPE.LOCAL_DOF)
        free = ng.BitArray([space.CouplingType(k) != ng.COUPLING_TYPE.LOCAL_DOF and k > 0 for k in range(space.ndof)])
        u, v = space.TnT()
        stiffness = ng.grad(u).Trace() * ng.grad(v).Trace() * ng.ds(deformation=bulge)

        def assemble():
            a = ng.BilinearForm(stiffness, condense=True, symmetric=True).Assemble()
            return a, a.mat.Inverse(free, inverse="sparsecholesky")

        factoring, (a, inverse) = timed(assemble, 2)
        load = ng.LinearForm(2 * ng.z * v * ng.ds(deformation=bulge)).Assemble().vec
        solution, work = ng.GridFunction(space), load.CreateVector()

        def solve():
            for _ in range(COLUMNS):
                work.data = load + a.harmonic_extension_trans * load
                solution.vec.data = inverse * work
                solution.vec.data += a.harmonic_extension * solution.vec
                solution.vec.data += a.inner_solve * load

        solving = timed(solve, 2)[0]
    at_vertices = solution.vec.FV().NumPy()[: len(points)]
    assert np.ptp(at_vertices - points[:, 2]) < 1e-8, "NGSolve did not solve the same problem"
    return factoring, solving


def poisson():
    warm_up()
    costs = np.array([ours(refine) for refine in range(2, 6)])
    growth = (costs[1:] / costs[:-1]).max(axis=0)
    for j, (what, unit, most) in enumerate([("factorization", "s", 8), ("100 solves", "s", 5), ("memory", "MB", 5)]):
        detail = ", ".join(f"{cost / (1e6 if j == 2 else 1):.3g}" for cost in costs[:, j]) + f" {unit}"
        yield row(f"Poisson, 96 to 6144 patches: worst growth of the {what}", growth[j], detail, most=most)
    theirs, blob = peers(4), ours(4, sf.blob)
    for j, (what, least) in enumerate([("factorization", 1), ("100 solves", 3)]):
        detail = f"the blob, with no congruent patches, takes {blob[j]:.2f} s"
        yield race(f"Poisson, 1536 patches, {what}", "NGSolve", costs[2, j], theirs[j], detail, least)
