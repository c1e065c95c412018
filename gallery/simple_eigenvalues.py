"""The first five eigenvalues of the L-shaped drum are simple: their guaranteed bounds do not overlap."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
corners = [[-1, -1], [0, -1], [-1, 0], [0, 0], [1, 0], [-1, 1], [0, 1], [1, 1]]
mesh = sf.from_polygons(corners, [[0, 1, 3, 2], [2, 3, 6, 5], [3, 4, 7, 6]])
L, orders, tol = -sf.laplacian(mesh), range(3, 7), run.size(1e-4, 1e-8)

coarse = [ss.enclose(L.on(mesh.resample(order)), 6) for order in orders]
bounds = ss.enclose(L, 6, tol=tol)
print(bounds)

with run.figure("a", (7, 3.4)) as ax:
    for row, each in enumerate([*coarse, bounds]):
        for j in range(6):
            height = row + 0.1 * (j - 2.5)
            ax["a"].plot([each.lower[j], each.upper[j]], [height] * 2, f"C{j}|-", linewidth=4, solid_capstyle="butt")
    ax["a"].set_yticks(range(len(orders) + 1), [*(f"3 patches, order {p}" for p in orders), f"tol = {tol:g}"])
    ax["a"].set(xlabel="bounds on the first six eigenvalues")

# The sixth is needed to part the fifth from all later ones.
apart = np.count_nonzero(bounds.upper[:-1] < bounds.lower[1:])
check("five gaps, proved without samples", apart * (not bounds.sampled), 5, 0)
known, places = np.array([9.63972384402194, 2 * np.pi**2]), [0, 2]
check("two known values within their bounds", known.clip(bounds.lower[places], bounds.upper[places]), known, 0)
