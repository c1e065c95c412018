"""The derivative of a user's nonlinear function, as an operator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..functions.fields import Fields
from ..functions.nodal import Nodal
from ..functions.quasimatrix import Quasimatrix
from ..functions.scalar import SurfaceFun
from ..functions.vector import SurfaceVec
from ..spaces.products import ProductSpace
from .blocks import Block
from .duals import Dual, Duals
from .expressions import Expression, Multiply
from .operator import SurfaceOp
from .slopes import expressions


class Linearization(SurfaceOp):
    """What `linearize` returns. `value` is N(u)."""

    value: Any
    mixes_slopes: bool  # Whether a field's flux across a curve depends on more than its own slope across it.


def linearize(N: Callable[[Any], Any], u: Any) -> Linearization:
    """The derivative of the callable N at u, as an operator: N(u + v) ≈ N(u) + linearize(N, u) @ v.

    u is a function, or several as a list or `Fields`, which gives a block operator. The derivative is exact. N may use
    arithmetic, NumPy's elementary functions, operators, and `diff`, `grad`, `div` and `lap`. Anything else that depends
    on u, such as its integral, raises TypeError. In a sum, the result takes the other term's boundary condition.

    >>> import surfacefunpy as sf
    >>> x, y, z = sf.coordinates(sf.sphere())
    >>> (linearize(lambda u: u**3 + u.lap(), x) @ z - (3 * x**2 - 2) * z).norm() < 1e-8
    True
    """
    if not callable(N) or isinstance(N, Nodal):
        raise TypeError("N must be a function of the state alone, such as lambda u: u - u**3.")
    if isinstance(u, list | tuple | Quasimatrix):
        u = Fields(u)
    if not isinstance(u, SurfaceFun | Fields | SurfaceVec):
        raise TypeError(f"u must be a SurfaceFun, or a list of them, not {type(u).__name__}. Use SurfaceFun(mesh, u).")
    mesh, several, vector = u.mesh, not isinstance(u, SurfaceFun), isinstance(u, SurfaceVec)
    fields = [Dual(f, {(k, None): 1.0}) for k, f in enumerate([u] if isinstance(u, SurfaceFun) else u)]
    with np.errstate(all="ignore"):
        try:
            found = N(Duals(mesh, fields, vector) if several else fields[0])
        except TypeError as error:
            error.add_note("N is called with one argument, a Dual: it stands in for u, and carries its derivative.")
            raise
        count = len(found) if isinstance(found, Duals | Fields | SurfaceVec | Quasimatrix | list | tuple) else None
        if found is None or count != (len(fields) if several else None):
            wanted = f"a list of {len(fields)} functions, one for each field" if several else "a function or a number"
            raise TypeError(f"N must return {wanted}, not {type(found).__name__ if count is None else count}.")
        rows = [Dual.of(mesh, f) for f in (found if several else [found])]
    if not all(np.isfinite(row.value.stored).all() for row in rows):
        raise FloatingPointError("N is NaN or infinite somewhere at this u. Keep u inside the values where it is not.")
    entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in expressions(mesh, row.slope).items()}
    if several:
        space = ProductSpace(mesh.space.nodal_space if vector else mesh.space, len(rows), vector=vector)
        made = Linearization(Block(mesh, space, entries))
        made.value = (SurfaceVec if vector else Fields)([row.value for row in rows])
    else:
        made = Linearization(entries.get((0, 0), Multiply(mesh, 0.0)))
        made.value = rows[0].value
    made.mixes_slopes = any(
        isinstance(action, Expression)
        and (action.order or 0) > 1
        and (k != i or len(getattr(action, "entries", ())) > 1)
        for i, row in enumerate(rows)
        for k, action in row.slope
    )
    return made
