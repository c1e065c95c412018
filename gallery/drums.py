"""One cannot hear the shape of a drum: the two polygons of Gordon, Webb and Wolpert have the same eigenvalues."""

from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
outlines = [
    [(-1, -1), (1, -1), (1, -3), (3, -1), (3, 1), (-1, 1), (-1, 3), (-3, 1)],
    [(-3, -3), (-1, -3), (-1, -1), (1, -1), (3, 1), (1, 1), (1, 3), (-3, -1)],
]
k, tol = run.size((4, 1e-4), (25, 1e-9))
drums = [sf.from_polygons(outline, [range(8)], order=6) for outline in outlines]
first, second = (ss.eigs(-sf.laplacian(drum), k, tol=tol) for drum in drums)

shown = run.size([0, 1, 2, 3], [0, 1, 8, 24])
with run.figure("abcd;efgh", (10, 5.4)) as ax:
    for row, spectrum in ("abcd", first), ("efgh", second):
        titles = [f"$λ_{{{j + 1}}}$ = {spectrum.values[j]:.{run.size(3, 8)}f}" for j in shown]
        spectrum.functions[shown].plot([ax[panel] for panel in row], titles=titles, contours=8)

check("one drum against the other", first.values, second.values, 2 * tol)
check("Driscoll's values of 1997", first.values[:3], [2.53794399980, 3.65550971352, 5.17555935622], tol)
