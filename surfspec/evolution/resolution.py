"""Whether a mesh still resolves a solution that changes in time."""

from typing import Any

import numpy as np

from surfacefunpy import SurfaceFun, SurfaceOp, laplacian
from surfacefunpy.runtime import warn

_COARSE = 3e-2  # The roughness that is too much at any tolerance, and the only limit at a low order.
_FINE = 1e-3  # And one that is never worth a warning.
_BEND = 2.5  # h² |Δu| / |u| of a wave with four nodes to its length.
_GROWN = 1.5  # Data that start rough are excused until they are this much rougher,
_SMOOTH = 0.1  # or have once been below this share of the limit.


def roughness(u: SurfaceFun, Δ: SurfaceOp) -> float:
    """About the error with which the mesh holds u, relative to the size of u. Δ is the Laplacian."""
    mesh: Any = u.mesh
    if mesh.order < 4:  # There are too few coefficients to show a trend, so this is h² |Δu| for the nodes' distance h.
        bends = abs((Δ @ u).stored)
        if mesh.elements:
            bends = mesh.space.by_cell(bends[None])[0].mean(axis=1) * mesh.space.spacings**2
        else:
            bends = (bends * mesh.weights).sum(axis=(1, 2)) / mesh.order**2
        return float(_COARSE / _BEND * bends.max() / (abs(u.stored).max() or 1))
    # Two degrees, since a patch may hold an even or an odd function.
    series = abs(u.coefficients())
    last, before = (max(series[:, k].max(), series[..., k].max()) for k in (-1, -2))
    return float(max(last, before * (0.3 if mesh.order > 7 else 0.03)) / (abs(u.values).max() or 1))


class Watch:
    """Warns once if a field grows too rough for its mesh. Rough data may become smooth without a warning."""

    def __init__(self, L: SurfaceOp, u: SurfaceFun, name: str, tol: float) -> None:
        self.Δ = laplacian(L.mesh).with_bc(L.bc or "neumann")
        self.limit = float(np.clip(np.sqrt(tol), _FINE, _COARSE)) if u.mesh.order > 7 else _COARSE
        self.name, self.excused = name, _GROWN * roughness(u, self.Δ) if u.norm() else np.inf

    def look(self, u: SurfaceFun, t: float, last: bool) -> None:
        now = roughness(u, self.Δ)
        if now > self.limit and (last or now > self.excused):
            self.limit = np.inf
            warn(
                f"The mesh does not resolve {self.name} at t = {t:.6g}: it may be off by {now:.1e} times its size "
                "there, and by more later. Use mesh.refine() or a higher order."
            )
        if 0 < now < _SMOOTH * self.limit:
            self.excused = 0.0
