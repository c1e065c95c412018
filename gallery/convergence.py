"""How eigenvalues of the torus converge in the nodes of the contour, the order and the number of patches."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
# For each index, the eigenvalue and the nearest other one; from separation of variables.
known = {5: (0.794567801633, 0.9767)} | run.size({}, {100: (16.14156730508, 16.0396)})


def by_contour(k: int, nodes: int) -> float:
    """The error after one pass of SurfFEAST, on a circle that reaches half way to the next eigenvalue."""
    mesh, (exact, neighbour) = sf.torus(order=run.size(10, 16)), known[k]
    L, I = -sf.laplacian(mesh), sf.identity(mesh)
    F = sf.random_functions(mesh, 1, wavelength=4 / np.sqrt(exact), seed=0)
    Q, _ = sum(w * (z * I - L).solve(F) for z, w in ss.Circle(exact, abs(neighbour - exact) / 2, nodes)).qr()
    return abs((Q.H @ L @ Q).item() / exact - 1)


def by_mesh(k: int, order: int, n: int) -> float:
    """The error on 3n x n patches."""
    mesh = sf.torus(order=order, patches=(3 * n, n))
    return abs(ss.eigs(-sf.laplacian(mesh), k, functions=False).values[-1] / known[k][0] - 1)


nodes, orders, cuts = map(
    np.array, run.size(([8, 12], [7, 9], [9, 12]), (range(4, 17, 2), range(6, 15), [6, 9, 14, 22]))
)
in_nodes = {k: [by_contour(k, n) for n in nodes] for k in known}
in_order = {k: [by_mesh(k, p, 3) for p in orders] for k in known}
in_patches = {k: [by_mesh(k, 4, n) for n in cuts] for k in known}

with run.figure("nop", (10, 3.3), sharey=True) as ax:
    for k in known:
        ax["n"].semilogy(nodes, in_nodes[k], "o-")
        ax["o"].semilogy(orders, in_order[k], "o-", label=f"eigenvalue {k}")
        ax["p"].loglog(3 * cuts**2, in_patches[k], "o-")
    ax["n"].plot(nodes, 4.0**-nodes, "k:", label="$4^{-n}$")
    ax["p"].plot(3 * cuts**2, 0.01 / cuts**6, "k:", label="$h^6$")
    ax["n"].set(xlabel="nodes $n$ on the contour", ylabel="relative error", xticks=nodes)
    ax["o"].set(xlabel="order, on 27 patches", xticks=orders)
    ax["p"].set(xlabel="patches, of order 4")
    for chart in ax.values():
        chart.legend(frameon=False)

for k in known:
    gain = np.exp(-np.polyfit(nodes, np.log(in_nodes[k]), 1)[0])
    check(f"eigenvalue {k}, the gain of 4 for each node", gain, 4, 0.1)
    check(f"eigenvalue {k} at the highest order", in_order[k][-1], 0, run.size(1e-7, 1e-11), scale=1)
# Quartic patches through Chebyshev points miss the area by h⁶, which in the end outweighs the h⁸ of the elements.
check("the rate h⁶", -np.polyfit(np.log(cuts), np.log(in_patches[5]), 1)[0], 6, 0.1)
