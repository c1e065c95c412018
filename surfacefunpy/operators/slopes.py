"""The derivative of a function that depends on some fields, as a sum of terms, and what calculus does to it."""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ..functions.scalar import SurfaceFun
from ..functions.vector import SurfaceVec
from ..mesh.surface import SurfaceMesh
from .blocks import plus
from .coefficients import Coefficient, coefficient, nodal
from .expressions import Diffusion, Expression, Multiply, Partial, Product

# What acts on the change of a field: nothing, the derivative along an axis, or any other operator.
Action: TypeAlias = int | Expression | None
# The coefficient of each action on each field. Like terms are gathered, so that a long formula gives a short operator.
Slope: TypeAlias = dict[tuple[int, Action], Any]


def summed(*slopes: Slope) -> Slope:
    total: Slope = {}
    for slope in slopes:
        for key, c in slope.items():
            total[key] = total[key] + c if key in total else c
    return total


def scaled(factor: Any, slope: Slope) -> Slope:
    return {key: factor * c for key, c in slope.items()}


def applied(A: Expression, slope: Slope) -> Slope:
    """The operator after each term."""
    return {(k, Product(A.mesh, A, _term(A.mesh, action, c))): 1.0 for (k, action), c in slope.items()}


def derivative(mesh: SurfaceMesh, slope: Slope, axis: int) -> Slope:
    """Along an axis, which is the divergence of a field with that one component."""
    return divergence(mesh, [slope if i == axis else {} for i in range(3)])


def divergence(mesh: SurfaceMesh, flux: Sequence[Slope]) -> Slope:
    """div(c v + B grad v) = (div c) v + c · grad v + div(B grad v), of which the last keeps its weak form."""
    parts = [
        applied(Partial(mesh, i), {key: c for key, c in slope.items() if isinstance(key[1], Expression)})
        for i, slope in enumerate(flux)
    ]
    for k in sorted({k for slope in flux for k, _ in slope}):
        c = {i: slope[k, None] for i, slope in enumerate(flux) if (k, None) in slope}
        parts.append({(k, i): own for i, own in c.items()})
        if len(c) == 3:
            parts.append({(k, None): SurfaceVec(mesh, list(c.values())).div()})
        else:
            parts += [{(k, None): own.diff(i)} for i, own in c.items() if isinstance(own, SurfaceFun)]  # type: ignore[arg-type]
        if B := {(i, j): flux[i][k, j] for i, j in product(range(3), repeat=2) if (k, j) in flux[i]}:
            parts.append(_diffusion(mesh, k, B))
    return summed(*parts)


def _diffusion(mesh: SurfaceMesh, k: int, B: dict[tuple[int, int], Any]) -> Slope:
    """div(B grad v). A `Diffusion` sees the flux's tangential part. The normal part adds itself times div n."""
    B = {place: _finite(mesh, c) for place, c in B.items()}
    if set(B) == {(i, i) for i in range(3)} and all(np.array_equal(nodal(c), nodal(B[0, 0])) for c in B.values()):
        return {(k, Diffusion(mesh, (B[0, 0],))): 1.0}
    bending = [SurfaceFun(mesh, n) for n in mesh.metric.normal * mesh.metric.divergence(mesh.metric.normal)]
    whole = Diffusion(mesh, tuple(B.get(place, 0.0) for place in product(range(3), repeat=2)))  # type: ignore[arg-type]
    normal: list[Slope] = [{(k, j): bending[i] * c} for (i, j), c in B.items()]
    return summed({(k, whole): 1.0}, *normal)


def expressions(mesh: SurfaceMesh, slope: Slope) -> dict[int, Expression]:
    """The operator on each field that the function depends on."""
    return {
        field: reduce(plus, (_term(mesh, action, c) for (k, action), c in slope.items() if k == field))
        for field in sorted({k for k, _ in slope})
    }


def _term(mesh: SurfaceMesh, action: Action, c: Any) -> Expression:
    factor = Multiply(mesh, _finite(mesh, c))
    if action is None:
        return factor
    return Product(mesh, factor, Partial(mesh, action) if isinstance(action, int) else action)


def _finite(mesh: SurfaceMesh, c: Any) -> Coefficient:
    if not np.isfinite(c.stored if isinstance(c, SurfaceFun) else c).all():
        raise FloatingPointError(
            "The derivative of N is NaN or infinite somewhere at this u, as that of a root or a logarithm is at 0. "
            "Keep u inside the values for which N is smooth."
        )
    return coefficient(mesh, c)
