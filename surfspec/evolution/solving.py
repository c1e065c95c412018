"""Solves that a long run repeats many times."""

from contextlib import AbstractContextManager, nullcontext

from surfacefunpy import KeptFactors, Quasimatrix, SurfaceOp, identity
from surfacefunpy.runtime import single_thread

INSTANT = 1e-30  # This share of a typical time moves nothing, even on the smallest patch.
_THREADED = 20_000  # Numbers in a right-hand side, from which on its solve outlasts the waking of a thread.


def projected(L: SurfaceOp, F: Quasimatrix, time: float) -> Quasimatrix:
    """The nearest functions that L acts on: continuous, made of the mesh's elements, and zero where L holds them.

    They are the limit of (I + ε L)⁻¹ F as ε goes to zero, and `time` is a typical size of 1 / L.
    """
    return resolvent(L, -(rate := 1 / (INSTANT * time))) @ F * rate


def resolvent(L: SurfaceOp, z: complex) -> SurfaceOp:
    """(L - z)⁻¹. Its factors go when it does, and do not stay with L as those of a plain solve would."""
    with KeptFactors(0).use():
        return (L - z * identity(L)).inverse("galerkin")


def threads_for(*Fs: Quasimatrix) -> AbstractContextManager[None]:
    """A block for many solves with such right-hand sides. If they are small, it keeps to one thread."""
    return single_thread() if max(F.stored.size for F in Fs) < _THREADED else nullcontext()
