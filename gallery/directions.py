"""The smoothest field of directions on a model: the lowest eigenfield of the connection Laplacian."""

import numpy as np
from _run import Run, check
from _triceratops import VIEW, triceratops

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = triceratops(order=4) if run.full else sf.blob(order=7, refine=0)
field = ss.eigs(-sf.vector_laplacian(mesh), 1).functions[0]

# No field on such a surface has a direction everywhere. This one turns round a few points, where it vanishes.
with run.figure("a", (9, 5.5)) as ax:
    options = {"arrows": run.size(150, 2500), "arrow_scale": 1.2, "colorbar": False, "view": VIEW}
    field.normalized().plot(ax["a"], title="The smoothest directions", **options)

# On the unit sphere the smoothest fields are the three rotations and the gradients of x, y and z.
values = ss.eigs(-sf.vector_laplacian(sf.sphere(order=run.size(8, 14), refine=0)), 7).values
check("the sphere's eigenvalues", values, np.repeat([1, 5], [6, 1]), run.size(1e-4, 1e-9))
