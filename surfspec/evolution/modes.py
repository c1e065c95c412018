"""The lowest eigenpairs of the operator on its mesh, whether or not they are near the true ones."""

from typing import Any

from surfacefunpy import Pencil, SurfaceOp
from surfacefunpy.runtime import held_warnings

from ..core.problem import Problem
from ..results.spectrum import Spectrum
from ..slicing.eigenpairs import eigenpairs
from ..slicing.windows import cut_near


def lowest_modes(L: SurfaceOp, pencil: Pencil, k: int, progress: bool | None = False, executor: Any = None) -> Spectrum:
    """The lowest k, or all if there are fewer."""
    k, options = min(k, pencil.size), {"functions": True, "progress": progress, "executor": executor, "seed": 0}
    with held_warnings():
        found = eigenpairs(pencil, Problem(L), k, None, **options)
    if not found.complete:
        raise RuntimeError(f"The lowest {k} eigenfunctions did not converge. Try another order.")
    return Spectrum(found.values, found.functions, operator=L, indices=found.indices)


def count_through(pencil: Pencil, top: float) -> int:
    """A number of modes, at least 1, that includes all those up to `top`."""
    play = max(0.1 * pencil.spacing, 1e-6 * abs(top))
    return max(cut_near(pencil, top + play, play).below, 1)
