"""Eigenvalues of self-adjoint operators, by counted windows."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp
from surfacefunpy.runtime import available_memory, cores, require_memory, warn

from .adaptivity import eigs_to_tolerance
from .arguments import positive_integer, real_interval
from .problems import Problem
from .progress import progress_bar
from .residuals import residual_norms
from .slicing import closed_interval, count_below, cut_beside, floor, window_cuts
from .spectrum import Spectrum
from .windows import Cut, basis_limit, solve_window
from .workers import Workers

_WINDOW = 80  # Eigenvalues in a window. More cost more to orthogonalize; fewer, more solves for each.
_SMALLEST_WINDOW = 20


class _Problem(NamedTuple):
    pencil: Pencil
    L: SurfaceOp
    B: SurfaceOp | None


class _Request(NamedTuple):
    """Keep the eigenvalues in [a, b] whose indices are at most `last`."""

    a: float
    b: float
    last: int
    functions: bool
    seed: int


def count(L: SurfaceOp, a: float, b: float, *, B: SurfaceOp | None = None) -> int:
    """The number of eigenvalues of a self-adjoint L (of L u = λ B u) in [a, b], from the signs of pivots.

    An eigenvalue on an end, to within rounding and 1e-8 relative, is inside.

    >>> import surfacefunpy as sf
    >>> count(-sf.laplacian(sf.sphere()), 0, 6)
    9
    """
    pencil = Pencil(L, B)
    a, b = real_interval((a, b))
    _require_finitely_many(pencil, a, b)
    if pencil.sign < 0:
        return count(-L, -b, -a, B=B)
    low, high = closed_interval(pencil, a, b)
    last = count_below(pencil, high)
    _check_resolution(pencil, b, last)
    return last - count_below(pencil, low)


def eigs(
    L: SurfaceOp,
    k: int | None = None,
    *,
    interval: tuple[float, float] | None = None,
    B: SurfaceOp | None = None,
    tol: float | None = None,
    functions: bool = True,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The lowest k eigenpairs of a self-adjoint L (of L u = λ B u), or all in a closed interval.

    The eigenfunctions are orthonormal in L2 (in the inner product of B). With `functions=False` they are not kept.
    With `tol`, the mesh is refined until each estimated error is below tol * max(|λ|, 1 / area).

    >>> import surfacefunpy as sf
    >>> eigs(-sf.laplacian(sf.sphere()), 5).values.round(9)
    array([0., 2., 2., 2., 6.])
    """
    pencil = Pencil(L, B)
    if (k is None) == (interval is None):
        raise ValueError("Give either k, as in eigs(L, 10), or an interval, as in eigs(L, interval=(0, 50)).")
    options = {"functions": functions, "progress": progress, "executor": executor, "seed": seed}
    if interval is None:
        k = positive_integer(k, "k", 0)
        if pencil.sign < 0:
            raise ValueError(
                "The eigenvalues of L fall to -∞, so it has no lowest ones. The Laplacian is negative: "
                "use -laplacian(mesh), or give an interval."
            )
    else:
        interval = real_interval(interval)
        _require_finitely_many(pencil, *interval)
        if pencil.sign < 0:
            return eigs(-L, interval=(-interval[1], -interval[0]), B=B, tol=tol, **options)._negated()
    if tol is not None:
        return eigs_to_tolerance(partial(eigs, k=k, interval=interval, **options), Problem(L, B), k, interval, tol)
    spectrum = on_this_mesh(_Problem(pencil, L, B), k, interval, **options)
    if len(spectrum) or interval:
        _check_resolution(pencil, interval[1] if interval else spectrum.values[-1], max(spectrum.indices, default=1))
    return spectrum


def on_this_mesh(
    problem: _Problem,
    k: int | None,
    interval: tuple[float, float] | None,
    functions: bool,
    progress: bool | None,
    executor: Any,
    seed: int | None,
) -> Spectrum:
    """The eigenpairs of the discrete problem."""
    pencil, L, B = problem
    seed = int(np.random.default_rng(seed).integers(2**62))
    a, b = (-np.inf, np.inf) if interval is None else closed_interval(pencil, *interval)
    if k is not None and k > pencil.size:
        raise ValueError(
            f"The mesh has only {pencil.size} unknowns, too few for {k} eigenvalues. "
            "Refine it or raise its order, or pass tol= to have that done."
        )
    _window_size(pencil, k or 0, functions)
    known = [floor(pencil) if np.isinf(a) else cut_beside(pencil, a, -1)]
    known += [] if interval is None else [cut_beside(pencil, b, 1)]
    last = known[-1].below if k is None else k
    total = max(last - known[0].below, 0)
    windows = -(-total // _window_size(pencil, total, functions))
    if total >= 2 * _SMALLEST_WINDOW:
        windows = max(windows, min(cores() * -(-windows // cores()), total // _SMALLEST_WINDOW))

    columns: list[list[Any]] = [[np.empty(0)], [np.empty(0, int)], [np.empty(0)], []]
    found = 0
    with Workers(problem, executor) as workers, progress_bar(progress, total, "eigenvalues") as bar:
        cuts = window_cuts(workers, known, last, windows) if total else known
        for parts in workers.map(_window, zip(cuts, cuts[1:]), _Request(a, b, last, functions, seed)):
            for solved, *part in parts:
                found += solved
                for column, entry in zip(columns, part):
                    column.append(entry)
                bar.update(len(part[0]))
    values, indices, residuals = map(np.concatenate, columns[:3])
    # Constants are exact null vectors, so their eigenvalues differ from zero by rounding alone.
    nearest = np.argsort(abs(values))[: pencil.nullity]
    values[nearest[abs(values[nearest]) < 1e-9 * pencil.spacing]] = 0
    if not (complete := found == total and bool((np.diff(indices) == 1).all())):
        warn(f"Only {found} of {total} eigenvalues converged; .indices shows which. Try another seed or order.")
    U = None
    if functions:
        shape = pencil.mesh.points.shape[:3]
        U = Quasimatrix([Quasimatrix.from_values(pencil.mesh, np.empty((0, *shape))), *columns[3]])
    return Spectrum(
        np.maximum.accumulate(values),
        U,
        operator=L,
        B=B,
        residuals=None if functions else residuals,
        indices=indices,
        complete=complete,
    )


def _window(problem: _Problem, cuts: tuple[Cut, Cut], request: _Request) -> list[tuple[Any, ...]]:
    """For each part of a window: the number solved; then the values, indices, residuals and functions to keep."""
    parts = []
    for values, indices, vectors in solve_window(problem.pencil, *cuts, request.seed):
        due = indices <= request.last
        kept = np.flatnonzero(due & (request.a <= values) & (values <= request.b))
        span = slice(kept[0], kept[-1] + 1) if len(kept) else slice(0)
        # The largest of some of the coordinates fixes the sign, or phase, that an eigenvector leaves open.
        sample = vectors[:: max(1, len(vectors) // 4096), span]
        peaks = sample[abs(sample).argmax(axis=0), np.arange(len(kept))]
        vectors[:, span] *= np.where(peaks == 0, 1, np.sign(peaks).conj())
        U = problem.pencil.functions(vectors[:, span])
        residuals = np.empty(0) if request.functions else residual_norms(problem.L, problem.B, values[span], U)
        parts.append((int(due.sum()), values[span], indices[span], residuals, U if request.functions else None))
    return parts


def _window_size(pencil: Pencil, total: int, functions: bool) -> int:
    """How many eigenvalues a window can hold in the memory that the result leaves. Refuses a job that cannot fit."""
    column = pencil.mesh.points.size // 3 * (8 if pencil.is_real else 16)
    result = 2 * total * column * functions
    needs = {size: result + cores() * column * (basis_limit(min(size, total)) + 2 * size) for size in (_WINDOW, 40, 20)}
    remedy = "Ask for fewer, pass functions=False, or use a lower order."
    require_memory(min(needs.values()), f"Finding {total} eigenpairs on {pencil.mesh}", remedy)
    return max((size for size, need in needs.items() if need < available_memory()), default=_SMALLEST_WINDOW)


def _require_finitely_many(pencil: Pencil, a: float, b: float) -> None:
    if (b == np.inf and pencil.sign >= 0) or (a == -np.inf and pencil.sign < 0):
        raise ValueError(f"The interval ({a}, {b}) holds infinitely many eigenvalues. Give it a finite end.")


def _check_resolution(pencil: Pencil, value: float, index: int) -> None:
    """Warn if the eigenvalue with that index is likely to be off by the gap to its neighbour, or by a hundredth."""
    scale = max(index, 1) * pencil.spacing
    if pencil.sign and np.isfinite(value) and pencil.expected_error(value) > min(pencil.spacing, 0.01 * scale):
        warn(
            f"The mesh does not resolve the eigenvalues near {value:.6g}: they and their count may be far off. "
            "Raise the order with mesh.resample, split the patches with mesh.refine, or pass tol= to eigs."
        )
