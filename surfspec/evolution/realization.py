"""`realize`: a small state-space model of u' = -L u + B w, y = C* u."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, near_singular_solves, warn

from ..algorithms.realize import surf_realize
from ..core.contours import Ellipse, require_contour
from ..core.models import Model, allowed, axis, misses, reduced, sizes
from ..core.ritz import probes
from ..eigensolvers.feast import feast
from ..estimates.judge import Judge
from .arguments import tolerance
from .solving import resolvent

_FIRST = 0.03j, 30j  # The first shifts, in units of the slowest rate.
_SHIFTS, _STATES = 60, 600  # The search gives up at either.
_QUIET, _SHARE = 3, 0.2  # It ends when so many shifts in a row change the model by less than this share of `tol`.
_FAR = 100  # An eigenvalue counts as at most that many times as large as its contour.
_SAME = 1e-5  # Eigenvalues this close, for their size, may be copies of one that the mesh or rounding has split.
_DEPENDENT = 1e-3  # Eigenfunctions with a smaller singular value than this belong to a Jordan chain.
_BESIDE, _SWEEPS = 0.02, 10  # Inverse iteration then starts from this part of the way to the next eigenvalue.


def realize(L: sf.SurfaceOp, inputs: Any, outputs: Any, contour: Ellipse | None = None, *, tol: float = 1e-8) -> Any:
    """A small `scipy.signal.StateSpace` for u_t = -L u + inputs @ w, y = outputs.H @ u. It is real if the problem is.

    `inputs` and `outputs` are each a function, a list of them or a quasimatrix. The model has the transfer function to
    `tol` of its largest size, on the whole imaginary axis. With a contour it is instead exactly the part that belongs
    to the eigenvalues of L inside, less the modes that the inputs or the outputs reach by less than `tol`.

    >>> z = sf.coordinates(mesh := sf.sphere())[2]
    >>> realize(sf.identity(mesh) - sf.laplacian(mesh), z, z).A.round(9)
    array([[-3.]])
    """
    from scipy.signal import StateSpace  # It is slow to import.

    if not isinstance(L, sf.SurfaceOp):
        raise TypeError(f"L must be a SurfaceOp, such as -laplacian(mesh), not {type(L).__name__}.")
    if L.bc == "unbounded":
        raise ValueError("An unbounded surface has a continuous spectrum, and no small model. Use another condition.")
    B, C, tol = _columns(L, inputs, "inputs"), _columns(L, outputs, "outputs"), tolerance(tol)
    if contour is None:
        model = _along_axis(L, B, C, tol)
    else:
        model = _inside(L, B.with_limits(), C.with_limits(), require_contour(contour), tol)
    return StateSpace(model.A, model.B, model.C, np.zeros((len(C), len(B))))


def _columns(L: sf.SurfaceOp, given: Any, name: str) -> sf.Quasimatrix:
    """A list holds the columns, unless it is the list of fields of one column."""
    several = isinstance(given, list | tuple) and (
        not L.space.axes or any(isinstance(f, list | tuple | sf.Fields | sf.SurfaceVec) for f in given)
    )
    F = sf.Quasimatrix([L.operand(f) for f in (given if several else [given])])
    if not np.isfinite(F.stored).all() or not F.norm():
        raise ValueError(f"The {name} must be finite everywhere, and not all zero.")
    return F


def _along_axis(L: sf.SurfaceOp, B: sf.Quasimatrix, C: sf.Quasimatrix, tol: float) -> Model:
    """Each shift goes where the last one changed the model most. If that is little, it goes far from the others."""
    judge = Judge(L, B, C, columns=len(B))
    rate, quiet = judge.slowest_rate, 0
    shifts = [rate * s for s in _FIRST]
    with sf.KeptFactors(0).use(), near_singular_solves():
        models = surf_realize(L, B.with_limits(), C.with_limits(), shifts[0])
        model = next(models)
        while quiet < _QUIET and len(shifts) <= _SHIFTS and (len(model.A) < _STATES or len(shifts) <= 2 * _QUIET):
            before, model = model, models.send(shifts[-1])
            s, change = misses(model, before, rate, tol)
            quiet = quiet + 1 if change.max() <= _SHARE else 0
            if quiet:
                change = abs(np.subtract.outer(*(np.arcsinh(np.imag(z) / rate) for z in (s, shifts)))).min(axis=1)
                change *= abs(s) <= 2 * abs(model.poles).max() + rate
            shifts.append(s[change.argmax()] or rate * _FIRST[0] ** 2 * 1j)
    if not quiet:
        warn(
            f"The model did not settle to tol={tol:g} in {len(shifts) - 1} shifts: the last one changed it by "
            f"{tol * change.max():.1e}. L may have many eigenvalues near the imaginary axis. Ask for a larger tol, or "
            "give a contour around those that matter."
        )
    small = reduced(model, rate, (1 - _SHARE) * tol)
    if len(small.A):
        _check(judge, L, B, C, small, rate)
    return small


def _check(judge: Judge, L: sf.SurfaceOp, B: sf.Quasimatrix, C: sf.Quasimatrix, model: Model, rate: float) -> None:
    """Compare with a richer mesh at the peak, and where the response begins to fall for good."""
    s = axis(rate, model)
    peak = allowed(model, s, rate, 1.0)
    size = sizes(model(s)) / peak
    picked = np.unique([(size / peak).argmax(), (size * abs(s) ** 0.5 * (size > judge.bearable)).argmax()])

    def differences(mesh: sf.SurfaceMesh) -> Any:
        A, inputs, outputs = L.on(mesh), B.on(mesh), C.on(mesh).with_limits()
        with near_singular_solves():
            G = np.array([outputs.H @ (resolvent(A, -z) @ inputs) for z in s[picked]])
        return abs(G - model(s[picked])).max(axis=(1, 2)) / peak[picked]

    judge.check("the transfer function", differences)


def _inside(L: sf.SurfaceOp, B: sf.Quasimatrix, C: sf.Quasimatrix, contour: Ellipse, tol: float) -> Model:
    """The sum of the parts of each cluster of eigenvalues, from its right and left eigenfunctions."""
    right = left = feast(L, contour)
    if not L.is_self_adjoint:
        with held_warnings():  # They would repeat those of L.
            left = feast(L.H, Ellipse(np.conj(contour.center), contour.a, contour.b, contour.nodes))
    λ, parts = right.values, [Model(np.zeros((0, 0)), np.zeros((0, len(B))), np.zeros((len(C), 0)))]
    scale = np.minimum(abs(λ), _FAR * contour.size) + Judge(L).slowest_rate
    count, labels = connected_components(abs(λ[:, None] - λ) <= _SAME * scale)
    is_real = L.is_real and B.is_real and C.is_real
    paired = is_real and contour.contains(λ.conj(), _SAME * scale).all()
    for own in (labels == k for k in range(count)):
        centre, size = λ[own].mean(), scale[own].max()
        mirrored = (abs(left.values.conj()[:, None] - λ[own]) <= _SAME * size).any(axis=1)
        if mirrored.sum() != own.sum():
            raise ValueError(
                f"The eigenvalue {centre:.6g} lies too near the contour, or is too sensitive, to be matched with one "
                "of the adjoint. Move the contour, or leave it out."
            )
        V, W = right.functions[own], left.functions[mirrored]
        if V.rank(_DEPENDENT) < len(V):
            R = resolvent(L, centre + _BESIDE * abs(λ[~own] - centre).min(initial=size))
            V, W = _dominant(R, len(V)), _dominant(R.H, len(V))
        if is_real and abs(centre.imag) <= _SAME * size / 2:
            V, W = (sf.Quasimatrix([F.real, F.imag]).svd()[0][: len(F)] for F in (V, W))
            parts.append(_part(L, B, C, V, W, size, tol))
        elif not paired:
            parts.append(_part(L, B, C, V.qr()[0], W.qr()[0], size, tol))
        elif centre.imag > 0:
            parts.append(_with_conjugate(_part(L, B, C, V.qr()[0], W.qr()[0], size, tol)))
    return Model(block_diag(*(m.A for m in parts)), np.vstack([m.B for m in parts]), np.hstack([m.C for m in parts]))


def _dominant(R: sf.SurfaceOp, count: int) -> sf.Quasimatrix:
    """The invariant subspace nearest the shift of a resolvent, for where eigenfunctions are too few to span it."""
    V = probes(R, count, np.random.default_rng(0))
    for _ in range(_SWEEPS):
        V = (R @ V).qr()[0]
    return V


def _part(L: sf.SurfaceOp, B: Any, C: Any, V: Any, W: Any, size: float, tol: float) -> Model:
    """The states of one cluster that are reached and seen. The powers of its nilpotent part show Jordan's chains."""
    E, n = W.H @ V, len(V)
    model = Model(-np.linalg.solve(E, W.H @ L @ V), np.linalg.solve(E, W.H @ B), C.H @ V)
    powers = np.array(
        [np.linalg.matrix_power((model.A - np.trace(model.A) / n * np.eye(n)) / size, k) for k in range(n)]
    )
    balanced, σ = model.balanced(powers @ model.B, (model.C @ powers).conj().mT)
    least = tol * max(np.linalg.norm(model.B) * C.norm(), np.linalg.norm(model.C) * B.norm())
    return balanced.first(int((least < σ).sum()))


def _with_conjugate(model: Model) -> Model:
    """The sum of a model and its conjugate, whose states are the real and imaginary parts."""
    A, B, C = model.A, model.B, model.C
    turning = np.block([[A.real, -A.imag], [A.imag, A.real]])
    return Model(turning, np.vstack([B.real, B.imag]), 2 * np.hstack([C.real, -C.imag]))
