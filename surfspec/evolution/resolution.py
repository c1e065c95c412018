"""Whether a mesh still resolves a solution that changes in time."""

import numpy as np

from surfacefunpy import SurfaceFun, laplacian
from surfacefunpy.runtime import warn

_COARSE = 3e-2  # The roughness that is too much at any tolerance, and the only limit at a low order.
_FINE = 1e-3  # And one that is never worth a warning.
_GROWN = 1.5  # Data that start rough are excused until they are this much rougher,
_SMOOTH = 0.1  # or have once been below this share of the limit.


def roughness(u: SurfaceFun) -> float:
    """About the error with which the mesh holds u, relative to the size of u."""
    mesh = u.mesh
    if mesh.order < 4:  # There are too few coefficients to show a trend, so this is h² |u''| for the nodes' distance h.
        nodes = np.prod(mesh.stored_shape) if mesh.elements else mesh.n_patches * mesh.order**2
        size, degree = u.norm(), {"linear": 1, "quadratic": 2, None: mesh.order}[mesh.elements]
        bend = (laplacian(mesh).with_bc("neumann") @ u).norm() / size * mesh.area / nodes if size else 0
        return float(bend / 8) ** ((degree + 1) / 2) / 4
    # Two degrees, since a patch may hold an even or an odd function.
    series = abs(u.coefficients())
    last, before = (max(series[:, k].max(), series[..., k].max()) for k in (-1, -2))
    return float(max(last, before * (0.3 if mesh.order > 7 else 0.03)) / (abs(u.values).max() or 1))


class Watch:
    """Warns once if a field grows too rough for its mesh. Rough data may become smooth without a warning."""

    def __init__(self, u: SurfaceFun, name: str, tol: float) -> None:
        self.limit = float(np.clip(np.sqrt(tol), _FINE, _COARSE)) if u.mesh.order > 7 else _COARSE
        self.name, self.excused = name, _GROWN * roughness(u) if u.norm() else np.inf

    def look(self, u: SurfaceFun, t: float, last: bool) -> None:
        now = roughness(u)
        if now > self.limit and (last or now > self.excused):
            self.limit = np.inf
            warn(
                f"The mesh does not resolve {self.name} at t = {t:.6g}: its finest features are {now:.1e} times its "
                "size, and it may be wrong from then on. Use mesh.refine() or a higher order."
            )
        if 0 < now < _SMOOTH * self.limit:
            self.excused = 0.0
