"""The one judge of accuracy: a forecast clears most computations, and the others are done again on a richer space."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, warn

QUICK = 50_000  # The samples of the surface and the coefficients that every call can afford.
LITTLE_WORK = 2e10  # About a second: what a richer mesh may take, however small the problem.
MARGIN = 1.2  # On the distance to a far better mesh, whose own error is added to it.
_MORE_WORK = 3  # A richer mesh may also take this many times the work on the given one.
_AIM = 0.03  # The part of the allowed error that a richer mesh is planned to keep.
GAIN = 0.25  # Enough for a richer mesh to show most of the effect of a jump.
_MOST_NODES = 250_000  # Of a mesh that is split only to look at data.
_WELL_BELOW = 0.25  # A poorer mesh clears a result if they differ by this part of what is enough.

# The distance from a result to that of the same computation on the given mesh: a number, or an array of them.
Differences = Callable[[sf.SurfaceMesh], Any]


class Judge(sf.Refiner):
    """Judges a computation on one mesh, given everything that went into it.

    The parts are its operators and its data. An operator stands for its coefficients and for the waves that it takes
    to zero, so give `L - λ * B` if modes up to λ matter. `columns` is about the number of solves that it takes.

    >>> mesh = sf.sphere(order=8)
    >>> A, f = sf.identity(mesh) - sf.laplacian(mesh), sf.coordinates(mesh)[2]
    >>> judge, u = Judge(A, f), A.solve(f)
    >>> judge.is_doubtful, judge.check("the solution", lambda other: distance(u, A.on(other).solve(f.on(other))))
    (False, True)
    """

    def __init__(self, *parts: Any, columns: int = 1, samples: int = QUICK) -> None:
        super().__init__(*parts, columns=columns, samples=samples)

    @property
    def is_doubtful(self) -> bool:
        """Whether the forecast, which solves nothing, leaves room for modes that the mesh misses or misplaces."""
        return self.outlook.is_doubtful

    @property
    def is_blind(self) -> bool:
        """Whether the mesh may show no trace of a well, a flow or a layer, and nor may a slightly richer one."""
        return self.outlook.is_blind

    @property
    def bearable(self) -> float:
        """The largest estimate of a relative error that passes without a warning. Estimates are twice too large."""
        return 2 * self.outlook.part

    def planned(self, budget: float = 0.0, gain: float = GAIN) -> sf.SurfaceMesh:
        """A richer mesh that leaves no doubt, or comes nearest to it in `budget` operations. It may be the mesh itself.

        Where coefficients are rough, it misses less of them by the factor `gain`.
        """
        outlook, budget = self.outlook, budget or max(LITTLE_WORK, _MORE_WORK * self.work(self.mesh))
        aim, data = _AIM * outlook.allowed, gain * outlook.data_error
        return self.resolving(aim, data if outlook.is_rough and data else max(data, aim), budget)

    def error(self, differences: Differences, enough: float = 0.0) -> Any:
        """The error of a result, from its `differences` with a richer mesh; NaN if there is no room for one.

        A poorer mesh is cheaper and errs on the safe side, so it serves if its differences are well below `enough`.
        """
        errors = np.nan
        with held_warnings(), suppress(MemoryError):
            if enough and (poorer := self.outlook.poorer()) is not None:
                errors = differences(poorer)
            if not np.max(errors) <= _WELL_BELOW * enough:
                mesh, safety = self.enriched()
                if self.is_blind and (planned := self.planned()) is not self.mesh:
                    mesh = planned
                errors = safety * differences(mesh)
        return errors

    def probe(self) -> sf.SurfaceMesh | None:
        """The mesh with its cells split, to see data between its nodes and vertices; None if it has a great many."""
        nodes = self.mesh.n_patches * (self.mesh.order + 1) ** 2
        return self.mesh.refine(max(int(np.log(QUICK / nodes) / np.log(4)), 1)) if nodes <= _MOST_NODES else None

    def second_opinion(self, tol: float, compute: Callable[[sf.SurfaceMesh], Any], budget: float) -> Any:
        """`compute` on a mesh that is planned to give eigenvalues the error `tol`; None if that would take long.

        Two meshes that both fail can only raise a doubt, which this settles before anyone is warned. Where the space
        cannot be adapted to `tol`, the mesh is only a richer one.
        """
        budget = max(budget, _MORE_WORK * self.work(self.mesh))
        with held_warnings(), suppress(MemoryError):
            better = self.first(tol) if self.mesh.space.can_be_cut else self.planned(budget)
            if better is not self.mesh and self.work(better) <= budget:
                return compute(better)
        return None

    def check(self, what: str, differences: Differences, allowed: float | None = None) -> bool:
        """Whether the error is at most `allowed`, for relative `differences`. Warns of `what` if it is not."""
        error = float(np.max(self.error(differences)))
        if not (resolved := error <= (self.bearable if allowed is None else allowed)):
            warn_unresolved(what, error)
        return resolved


def distance(u: sf.SurfaceFun, other: sf.SurfaceFun) -> float:
    """The L2 distance between functions on two meshes of one surface, over the larger of their norms."""
    coarse, fine = sorted((u, other), key=lambda f: f.mesh.n_patches * f.mesh.order**2)
    return (fine - coarse.on(fine.mesh)).norm() / (max(u.norm(), other.norm()) or 1)


def warn_unresolved(what: str, error: float | str, *, tol: bool = False, remedy: str = "") -> None:
    """The one message about resolution. `error` is relative, or says in words what may be wrong.

    `tol` says that the call can refine the mesh by itself. A `remedy` follows the usual advice.
    """
    if not isinstance(error, str):
        unchecked = "it is unchecked, as a richer mesh does not fit in memory"
        error = unchecked if np.isnan(error) else f"it may be off by {error:.1e} of its size"
    advice = "Use mesh.refine(), or a higher order or degree" + ", or pass tol= to have that done" * tol
    warn(f"The mesh does not resolve {what}: {error}. {advice}. {remedy}".strip())
