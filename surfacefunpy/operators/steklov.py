"""The Dirichlet-to-Neumann map of a self-adjoint operator, made ready for counting and finding its eigenvalues."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..accuracy.gauges import gauge
from ..functions.quasimatrix import Quasimatrix
from ..mesh.surface import SurfaceMesh
from ..solver.leaves.choice import conforming
from ..solver.leaves.conforming import unit_mass
from ..solver.modal.pencil import DiscretePencil
from ..solver.modal.skeleton import Skeleton
from ..solver.modal.steklov import BoundaryModes
from ..spaces.space import Space
from .conditions import STEKLOV, Mixed, Robin, layered
from .operator import SurfaceOp
from .pencil import Shifted
from .periodic import Seam

_SOLVES_EACH, _SOLVES_ANYWAY = 5, 300  # What Lanczos and its counts cost, in solves. The whole map costs one a node.


class SteklovPencil:
    """L u = 0, with du/dn = σ u on the boundary or on its part `where`. It is to `steklov` what `Pencil` is to `eigs`.

    `wanted` is about how many eigenvalues will be asked for, which decides only how they are found.

    >>> import surfacefunpy as sf
    >>> sf.SteklovPencil(-sf.laplacian(sf.disk())).shifted(2.5).below  # 0, and twice each of 1 and 2
    5
    """

    sign = 1  # The eigenvalues rise to +∞, whatever the sign of L.
    shares_steps = False

    def __init__(self, L: SurfaceOp, where: Callable[..., Any] | None = None, wanted: int = 1) -> None:
        if not isinstance(L, SurfaceOp):
            raise TypeError(f"L must be a SurfaceOp, such as -laplacian(mesh), not {type(L).__name__}.")
        if L.mesh.is_closed:
            raise ValueError("The surface is closed, and Steklov eigenvalues belong to a boundary. Use eigs.")
        if L.bc == "unbounded":
            raise ValueError("An unbounded surface has no boundary for Steklov eigenvalues. Leave out that condition.")
        condition = STEKLOV if where is None else layered(L._condition, STEKLOV, L.mesh, where)
        if where is None and isinstance(L.bc, Mixed) and len(L._boundary.ties):  # Periodic sides are no boundary.
            if L._boundary.tied(L.mesh).all():
                raise ValueError("The whole boundary is periodic, and Steklov eigenvalues need a free side. Use eigs.")
            condition = L.bc.map(lambda kind: kind if isinstance(kind, Seam) else STEKLOV)
        self._marked, self._wanted = SurfaceOp(L._expression, condition), wanted
        if (where is not None and not L.is_self_adjoint) or not self.at(0).is_self_adjoint:
            raise ValueError(
                "L is not self-adjoint, so its Steklov eigenvalues cannot be counted. Find those inside a contour "
                "with beyn(lambda s: L.with_bc(Robin(-s)), contour)."
            )
        least, most = self._sign * L._form.principal_values
        if L._form.order < 2 or min(least.min(), most.min()) < 0 or not (least * most).any():
            raise ValueError("L must be elliptic, as -laplacian(mesh) is, for L u = 0 to extend boundary values.")

    @property
    def _sign(self) -> int:
        return -1 if self._marked._form.strength.real < 0 else 1

    @cached_property
    def _skeleton(self) -> Skeleton:
        boundary = self._marked._boundary
        if boundary.steklov is None:
            raise ValueError("where selects less than one edge of the mesh. Refine the mesh, or pass tol=.")
        return Skeleton(conforming(self._marked._form.hermitian_part().scaled(self._sign), boundary), boundary.steklov)

    @cached_property
    def _modes(self) -> BoundaryModes:
        return BoundaryModes(self._skeleton, self.size <= _SOLVES_EACH * self._wanted + _SOLVES_ANYWAY)

    def __getstate__(self) -> dict[str, Any]:
        return {"_marked": self._marked, "_wanted": self._wanted}

    def at(self, s: complex) -> SurfaceOp:
        """L with the condition du/dn = s u on the Steklov part. It is singular if s is an eigenvalue."""
        marked, kind = self._marked, Robin(-s)
        if isinstance(bc := marked.bc, Mixed):
            return marked.with_bc(bc.map(lambda own: kind if own == STEKLOV else own))
        return marked.with_bc(kind)

    def on(self, mesh: SurfaceMesh) -> "SteklovPencil":
        """The same problem on a refined or resampled mesh, or on its own, with nothing factored yet."""
        moved = object.__new__(SteklovPencil)
        moved._marked, moved._wanted = self._marked.on(mesh), self._wanted
        return moved

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh of L."""
        return self._marked.mesh

    @property
    def space(self) -> Space:
        """The space of the eigenfunctions."""
        return self._marked.space

    @property
    def size(self) -> int:
        """The number of unknowns on the Steklov part, and so of discrete eigenvalues."""
        return len(self._skeleton.rows)

    @property
    def is_real(self) -> bool:
        """Whether L is real."""
        return self._skeleton.dtype is float

    @property
    def length(self) -> float:
        """The length of the Steklov part."""
        return self._skeleton.length

    @property
    def spacing(self) -> float:
        """The mean gap between neighbouring eigenvalues, by Weyl's law."""
        return np.pi / self.length

    @property
    def lower_bound(self) -> float:
        """A number that no eigenvalue is below, or -inf if the coefficients do not show one."""
        form, alpha = self._skeleton.leaves.form, self._marked._boundary.alpha.real
        return -np.inf if form.b.any() or form.c.any() or form.d.real.min() < 0 or alpha.min() < 0 else 0.0

    @property
    def nullity(self) -> int:
        """The number of components of the surface on which a constant has σ = 0."""
        return self._skeleton.nullity

    @property
    def growth(self) -> float:
        """The factor by which rounding errors grow. It is large if L is nearly singular on a part of the surface."""
        return self._modes.growth

    def is_smooth(self, values: np.ndarray, functions: Quasimatrix) -> bool:
        """Whether the lowest eigenfunctions vary so slowly near the boundary that the mesh cannot be hiding others."""
        leaves = self._skeleton.leaves
        return gauge(DiscretePencil(leaves, unit_mass(leaves))).is_smooth_near(
            self._skeleton.active, values, functions.stored
        )

    def prepare(self) -> "SteklovPencil":
        """Do the work that all shifts share now, on all cores."""
        if not np.isfinite(self.growth):
            raise np.linalg.LinAlgError("L is singular on a part of the mesh. Split the patches with mesh.refine().")
        return self

    def release(self) -> None:
        """Free the memory that runs of Lanczos leave to each other."""
        self._modes.spare.clear()

    def factor_bytes(self) -> tuple[int, int]:
        """The memory that the factors at one shift keep, and the most that they take while they are made."""
        return self._skeleton.factor_bytes()

    def shifted(self, s: float) -> Shifted:
        """The problem factored at s, with the count of eigenvalues below s."""
        return Shifted(*self._modes.shifted(float(s)))
