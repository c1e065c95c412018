"""What it costs to count the flux between patches when an operator is applied."""

from functools import partial

from harness import row, timed

import surfacefunpy as sf


def applying():
    for mesh in sf.sphere(order=12, refine=2), sf.disk(order=3, refine=4):
        x = sf.coordinates(mesh)[0]
        L = (x * sf.identity(mesh) - sf.laplacian(mesh)).with_bc("neumann")
        for F in x, sf.random_functions(mesh, 100, seed=0):
            weak, blind = (timed(partial(apply, F), 5)[0] for apply in (L.__matmul__, L.patchwise))
            what = f"L @ {'f' if F is x else 'F'} over L.patchwise, {mesh.n_patches} patches of order {mesh.order}"
            yield row(what, weak / blind, f"{1e3 * weak:.2g} ms against {1e3 * blind:.2g} ms", most=1.5)
