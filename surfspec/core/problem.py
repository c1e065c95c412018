"""An eigenvalue problem, linear or not, that can move between meshes."""

from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import surfacefunpy as sf
from surfacefunpy.runtime import Formula


@dataclass(frozen=True, eq=False)
class Moved:
    """A nonlinear problem T, on another mesh than the one that it was written for."""

    T: Any
    mesh: sf.SurfaceMesh

    def __call__(self, z: complex) -> sf.SurfaceOp:
        return self.T(z).on(self.mesh)


@dataclass(frozen=True, eq=False)
class Problem:
    """L u = λ B u if `operator` is a SurfaceOp L, with B the identity if None; T(λ) u = 0 if it is a callable T.

    A boundary condition on either of L and B holds for both.
    """

    operator: Any
    B: sf.SurfaceOp | None = None
    _is_definite = False  # Whether B is already known to be.

    def __post_init__(self) -> None:
        L, B = self.operator, self.B
        if not self.is_linear and (not callable(L) or isinstance(L, sf.SurfaceFun | sf.Quasimatrix)):
            raise TypeError(f"Give a SurfaceOp, or a function from a number to one, not {type(L).__name__}.")
        if B is not None and not (self.is_linear and isinstance(B, sf.SurfaceOp)):
            raise TypeError("B must be a SurfaceOp, such as f * identity(mesh), and goes only with an operator L.")
        if B is not None and (bc := (L + B).bc) and L.bc != B.bc:
            vars(self).update(operator=L.with_bc(bc), B=B.with_bc(bc))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def is_linear(self) -> bool:
        return isinstance(self.operator, sf.SurfaceOp)

    @cached_property
    def mass(self) -> sf.SurfaceOp:
        """B, or the identity, of a linear problem."""
        return sf.identity(self.operator) if self.B is None else self.B

    @property
    def is_real(self) -> bool:
        """Whether the problem is linear, with real L and B."""
        return self.is_linear and self.operator.is_real and self.mass.is_real

    @property
    def is_self_adjoint(self) -> bool:
        """Whether the problem is linear, with self-adjoint L and B. B need not be definite."""
        return self.is_linear and self.operator.is_self_adjoint and (self.B is None or self.B.is_self_adjoint)

    @cached_property
    def pencil(self) -> sf.Pencil | None:
        """The pencil of a self-adjoint problem with a positive definite B on a bounded surface; else None."""
        if not self.is_self_adjoint or self.operator.bc == "unbounded":
            return None
        try:
            pencil = sf.Pencil(self.operator, self.B)
            # Only a prepared pencil knows if B is definite.
            return pencil if self.B is None or self._is_definite else pencil.prepare()
        except ValueError:
            return None

    def at(self, z: complex) -> sf.SurfaceOp:
        """L - z B, or T(z)."""
        if self.is_linear:
            return self.operator - z * self.mass
        if not isinstance(A := self.operator(complex(z)), sf.SurfaceOp):
            raise TypeError(f"T(z) must be a SurfaceOp, such as z**2 * I - laplacian, not {type(A).__name__}.")
        return A

    def on(self, mesh: sf.SurfaceMesh) -> "Problem":
        """The same problem on a refined or resampled mesh."""
        if self.is_linear:
            return Problem(self.operator.on(mesh), None if self.B is None else self.B.on(mesh))
        return Problem(Moved(self.operator.T if isinstance(self.operator, Moved) else self.operator, mesh))

    def detached(self) -> "Problem":
        """A copy for a result to keep. It holds no diagonalized patches, and no variable that a loop may change."""
        kept = copy(self)
        vars(kept)["_is_definite"] = self._is_definite or vars(self).get("pencil") is not None
        if isinstance(T := self.operator, Moved):
            vars(kept)["operator"] = Moved(Formula(T.T), T.mesh)
        elif not isinstance(T, sf.SurfaceOp):
            vars(kept)["operator"] = Formula(T)
        return kept
