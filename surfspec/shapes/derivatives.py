"""Derivatives of eigenvalues with respect to the surface and to the operator."""

from contextlib import suppress
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, warn

from ..estimates.judge import warn_unresolved
from ..results.spectrum import Spectrum
from .eigenspaces import EQUAL, Eigenspaces, Groups, whole

_CANCELLED = 0.1  # A rate u* A u counts as no smaller than this part of ‖u‖ ‖A u‖.
_KNOWN: WeakKeyDictionary[Spectrum, Eigenspaces] = WeakKeyDictionary()  # A search asks for many derivatives of each.


def derivative(spectrum: Spectrum, change: Any) -> np.ndarray:
    """See `Spectrum.derivative`."""
    pencil = _pencil(spectrum)
    if isinstance(change, sf.SurfaceFun) or np.isscalar(change):
        raise TypeError(
            "The change must be a SurfaceVec or a SurfaceOp. Write f * normal(mesh) to lift the surface by f, "
            "or f * identity(mesh) to add the potential f."
        )
    if not len(spectrum):
        return np.empty(0)
    spaces = _KNOWN.get(spectrum) or Eigenspaces(spectrum, pencil)
    if spectrum.has_functions:  # Otherwise the user has asked us not to hold on to them.
        _KNOWN[spectrum] = spaces
    rates = spaces.groups.rates(change)
    V, A = _parts(change)
    # An array moves the nodes or the vertices, and says nothing of what lies between them.
    probed = spaces.probed if isinstance(V, sf.SurfaceVec) or A is not None else None
    for what, other in ("the change", probed), ("the gaps between close eigenvalues", spaces.richer):
        error = 0.0
        with held_warnings(), suppress(MemoryError):
            error = spaces.safety * _distance(rates[other[0]], other[1], spectrum.mesh, V, A) if other else 0.0
        if error > spaces.judge.bearable:
            warn_unresolved(what, f"a derivative may be off by {error:.1e} of its size")
            break
    return rates[: len(spectrum)]


def _parts(change: Any) -> tuple[Any, sf.SurfaceOp | None]:
    """The displacement and the operator, of which one may be None."""
    if isinstance(change, sf.SurfaceOp):
        return None, change
    is_pair = isinstance(change, tuple) and len(change) == 2 and isinstance(change[1], sf.SurfaceOp)
    return change if is_pair else (change, None)


def _distance(rates: np.ndarray, other: Groups, own: sf.SurfaceMesh, V: Any, A: sf.SurfaceOp | None) -> float:
    """The largest relative distance from some rates to those on another mesh.

    A rate may vanish, so it is measured against the size of its terms too. A displacement of the size v, less any
    translation, strains a surface of area 4π r² by about v / r, and so changes λ by about λ v / r.
    """
    U, mesh, terms = other.U, other.U.mesh, np.zeros(len(rates))
    if V is not None:
        if not isinstance(V, sf.SurfaceVec) and np.ndim(V) > 2:
            V = sf.SurfaceVec(*(sf.SurfaceFun(own, part) for part in np.moveaxis(np.asarray(V), -1, 0)))
        if isinstance(V, sf.SurfaceVec):
            V = V.on(mesh)
            square = sum((part - part.mean()).norm() ** 2 for part in V) / mesh.area
        else:
            square = np.var(V, axis=0).sum()
        terms += np.maximum(abs(other.values), abs(other.values).mean()) * np.sqrt(4 * np.pi * square / mesh.area)
    if A is not None:
        terms += _CANCELLED * U.norms() * (A.on(mesh).patchwise(U)).norms()
    again = other.rates(A if V is None else V if A is None else (V, A))
    sizes = np.maximum(abs(again), terms)
    return float((abs(rates - again) / np.maximum(sizes, EQUAL * abs(other.values).max() + 1e-300)).max())


def shape_gradient(spectrum: Spectrum, j: int) -> np.ndarray:
    """See `Spectrum.shape_gradient`."""
    sensitivity = sf.Sensitivity(_pencil(spectrum))
    if isinstance(j, bool) or not isinstance(j, Integral):
        raise TypeError(f"shape_gradient takes a position in .values, a whole number, not {j!r}.")
    if not -len(spectrum) <= j < len(spectrum):
        raise IndexError(f"There is no values[{j}] among {len(spectrum)} eigenvalues. Positions count from 0.")
    rows = np.flatnonzero(abs(spectrum.values - spectrum.values[j]) <= EQUAL * spectrum.scales()[j])
    values, U = whole(spectrum, rows, EQUAL)
    if len(values) > 1 and values.any():  # Constants keep the eigenvalue zero, however many there are.
        warn(
            f"values[{j}] is an eigenvalue of multiplicity {len(values)}, which has no gradient. This is the gradient "
            "of the mean of those values. Use .derivative(V) to see how they split along a field V."
        )
    return sensitivity.gradient(float(values.mean()), U)


def _pencil(spectrum: Spectrum) -> Any:
    """The pencil of a spectrum that has derivatives, made afresh so that the spectrum does not keep its factors."""
    if spectrum.problem is None:
        raise ValueError("A spectrum from a file has no operator, so it has no derivatives. Compute it again.")
    if (pencil := spectrum.problem.detached().pencil) is None:
        raise ValueError(
            "Derivatives are for self-adjoint problems on a bounded surface, with a positive B: those that eigs and "
            "steklov solve. For any other, take a difference of two spectra, with mesh.displace(t * V) for a small t."
        )
    return pencil
