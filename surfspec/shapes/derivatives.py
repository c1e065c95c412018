"""Derivatives of eigenvalues with respect to the surface and to the operator."""

from numbers import Integral
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, warn

from ..results.spectrum import Spectrum
from ..slicing.cuts import count_below
from ..slicing.eigenpairs import eigenpairs

_EQUAL = 1e-8  # Values this close, relatively, are one multiple eigenvalue.
# So are values within each other's errors, since a mesh of patches splits a multiple eigenvalue by about its error.
# Past this relative distance they count as distinct all the same, or a coarse mesh would lump its spectrum together.
_SPLIT = 1e-3

# Whole eigenspaces: their values, their functions and the size of each. A search asks for many derivatives of each.
_Groups: TypeAlias = tuple[np.ndarray, sf.Quasimatrix, list[int]]
_KNOWN: WeakKeyDictionary[Spectrum, _Groups] = WeakKeyDictionary()


def derivative(spectrum: Spectrum, change: Any) -> np.ndarray:
    """See `Spectrum.derivative`."""
    sensitivity = sf.Sensitivity(_pencil(spectrum))
    if isinstance(change, sf.SurfaceFun) or np.isscalar(change):
        raise TypeError(
            "The change must be a SurfaceVec or a SurfaceOp. Write f * normal(mesh) to lift the surface by f, "
            "or f * identity(mesh) to add the potential f."
        )
    if not len(spectrum):
        return np.empty(0)
    groups = _KNOWN.get(spectrum) or _grouped(spectrum)
    if spectrum.has_functions:  # Otherwise the user has asked us not to hold on to them.
        _KNOWN[spectrum] = groups
    return sensitivity.derivatives(*groups, change)[: len(spectrum)]


def _grouped(spectrum: Spectrum) -> _Groups:
    rows = np.arange(len(spectrum))
    reach = _EQUAL if spectrum.mesh.elements else _SPLIT
    values, U = _eigenspaces(spectrum, rows, reach)
    scales = np.maximum(abs(values), spectrum.scales().min())
    gaps = np.diff(values) / scales[1:]
    joined = gaps <= _EQUAL
    if len(near := np.flatnonzero(~joined & (gaps <= reach))):
        # Past the end of the spectrum, the error of its last value stands for those of the others.
        pairs = np.minimum([near, near + 1], len(rows) - 1)
        asked, places = np.unique(pairs, return_inverse=True)
        with held_warnings():
            errors = spectrum.estimates(asked)[places.reshape(pairs.shape)].sum(axis=0)
        joined[near] = np.diff(values)[near] <= errors
    sizes = np.diff(np.flatnonzero(np.concatenate([[True], ~joined, [True]])))
    return values, U, sizes.tolist()


def shape_gradient(spectrum: Spectrum, j: int) -> np.ndarray:
    """See `Spectrum.shape_gradient`."""
    sensitivity = sf.Sensitivity(_pencil(spectrum))
    if isinstance(j, bool) or not isinstance(j, Integral):
        raise TypeError(f"shape_gradient takes a position in .values, a whole number, not {j!r}.")
    if not -len(spectrum) <= j < len(spectrum):
        raise IndexError(f"There is no values[{j}] among {len(spectrum)} eigenvalues. Positions count from 0.")
    rows = np.flatnonzero(abs(spectrum.values - spectrum.values[j]) <= _EQUAL * spectrum.scales()[j])
    values, U = _eigenspaces(spectrum, rows, _EQUAL)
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


def _eigenspaces(spectrum: Spectrum, rows: np.ndarray, reach: float) -> tuple[np.ndarray, sf.Quasimatrix]:
    """The eigenpairs at consecutive positions, and after them any that the spectrum cut off within `reach` of its end.

    Only the lowest k can end inside a multiple eigenvalue. An interval or a contour takes in the whole of one.
    """
    values, problem = spectrum.values.real[rows], spectrum.problem.detached()  # type: ignore[union-attr]
    pencil: Any = problem.pencil
    top = values[-1] + reach * spectrum.scales()[rows[-1]]
    is_cut = rows[-1] == len(spectrum) - 1 and spectrum.indices is not None and pencil.sign >= 0
    is_cut = is_cut and spectrum.following <= top and count_below(pencil, top) > spectrum.indices[-1]
    if spectrum.has_functions and not is_cut:
        return values, spectrum.functions[rows[0] : rows[-1] + 1]
    # What is computed again starts at a gap, so that no eigenspace gets its functions from two runs.
    kept = np.flatnonzero(np.diff(values, prepend=-np.inf) > top - values[-1])[-1] if spectrum.has_functions else 0
    found = eigenpairs(pencil, problem, interval=(values[kept], top))
    wanted = np.flatnonzero(found.indices >= spectrum.indices[rows[kept]] if pencil.sign >= 0 else found.indices)
    if not found.complete or len(wanted) < len(rows) - kept or found.functions is None:
        raise RuntimeError("The eigenfunctions that the derivatives need did not converge. Try another seed or order.")
    parts = [spectrum.functions[rows[0] : rows[kept]]] if kept else []
    return np.append(values[:kept], found.values[wanted]), sf.Quasimatrix([*parts, found.functions[wanted]])
