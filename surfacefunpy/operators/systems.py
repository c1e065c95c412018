"""The operators on several fields, and on tangent fields."""

from collections.abc import Sequence
from itertools import product

from ..functions.geometry import spread_curvature
from ..functions.sampling import require_mesh
from ..mesh.surface import SurfaceMesh
from ..spaces.products import ProductSpace
from .blocks import Block, plus, spread
from .coefficients import number
from .conditions import Condition
from .expressions import Diffusion, Expression, Multiply
from .operator import SurfaceOp


def block(rows: Sequence[Sequence[SurfaceOp | int]]) -> SurfaceOp:
    """The operator on several fields whose entries are these operators, or 0. It acts on `Fields`, or on a list.

    Each field has the condition of its diagonal entry. A field that is never differentiated twice needs none.

    >>> import surfacefunpy as sf
    >>> L, I, z = -sf.laplacian(mesh := sf.sphere()), sf.identity(mesh), sf.coordinates(mesh)[2]
    >>> u, v = block([[L + I, I], [0, 2 * I]]).solve([4 * z, 2 * z])
    >>> (u - z).norm() < 1e-9, (v - z).norm() < 1e-9
    (True, True)
    """
    n = len(rows) if isinstance(rows, list | tuple) else 0
    if not n or any(not isinstance(row, list | tuple) or len(row) != n for row in rows):
        raise ValueError("block takes a square list of rows, as in block([[A, B], [0, D]]).")
    given: dict[tuple[int, int], SurfaceOp] = {}
    for i, j in product(range(n), repeat=2):
        if isinstance(entry := rows[i][j], SurfaceOp) and not entry.space.axes:
            given[i, j] = entry
        elif number(entry) != 0:
            raise TypeError(
                f"Entry [{i}][{j}] must be an operator on one function, or 0. For a number or a function c, write "
                "c * identity(mesh)."
            )
    if not given:
        raise ValueError("Every entry is 0, so there is no mesh to go by. Write 0 * identity(mesh) for one of them.")
    mesh = next(iter(given.values())).mesh
    for entry in given.values():
        mesh.require_same(entry.mesh)
    expression = Block(mesh, ProductSpace(mesh.space, n), {place: entry._expression for place, entry in given.items()})
    return SurfaceOp(expression, tuple(_condition(given, k) for k in range(n)))


def _condition(entries: dict[tuple[int, int], SurfaceOp], k: int) -> Condition:
    """That of the diagonal entry; if that has neither a condition nor diffusion, that of one which differentiates."""
    if (own := entries.get((k, k))) is not None and (own._condition is not None or (own._expression.order or 0) >= 2):
        return own._condition
    crossing = (entry for place, entry in entries.items() if k in place and (entry._expression.order or 0) >= 2)
    return next((entry._condition for entry in crossing if entry._condition is not None), None)


def vector_laplacian(mesh: SurfaceMesh, kind: str = "connection") -> SurfaceOp:
    """The Laplacian on tangent `SurfaceVec`s, which is negative like `laplacian`.

    The "connection" Laplacian is the trace of the second covariant derivative. That of "hodge", for a closed surface,
    takes away the Gaussian curvature times the field, so that the harmonic fields are its null space.

    >>> import surfacefunpy as sf
    >>> x, y, z = sf.coordinates(mesh := sf.sphere())
    >>> spin = sf.SurfaceVec(-y, x, 0)
    >>> (vector_laplacian(mesh) @ spin + spin).norm() < 1e-8
    True
    """
    require_mesh(mesh)
    if kind not in ("connection", "hodge"):
        raise ValueError(f'kind must be "connection" or "hodge", not {kind!r}.')
    if kind == "hodge" and not mesh.is_closed:
        raise ValueError('Hodge\'s Laplacian is offered on closed surfaces only. Use kind="connection".')
    own: Expression = Diffusion(mesh, (1.0,))  # On tangent fields, the leaves make every derivative a covariant one.
    own = plus(own, Multiply(mesh, -spread_curvature(mesh))) if kind == "hodge" else own
    return SurfaceOp(spread(own, ProductSpace(mesh.space.nodal_space, 3, vector=True)))
