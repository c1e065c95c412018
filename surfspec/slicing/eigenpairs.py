"""The eigenpairs of a discrete problem: cut the range by counting, solve the windows in parallel, and join them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Pencil, Quasimatrix
from surfacefunpy.runtime import cores, serial_blas, warn

from ..core.problem import Problem
from ..core.progress import progress_bar
from ..core.residuals import residual_norms
from ..core.workers import Workers
from .backlog import Backlog
from .cuts import closed_interval, cut_beside, floor, window_cuts
from .planning import plan, refuse_at_once
from .windows import Cut, solve_window

# The first value of at least this share of the largest is made positive. No symmetry is likely to give a tie at it.
_LARGE = 0.83
_BULKY = 2**25  # Bytes of eigenfunctions from which on they are made only when they are used.


class _Job(NamedTuple):
    """Keep the eigenvalues in [a, b] whose indices are at most `last`."""

    pencil: Pencil
    problem: Problem
    a: float
    b: float
    last: int
    functions: bool
    seed: int


class _Part(NamedTuple):
    solved: int
    values: np.ndarray
    indices: np.ndarray
    data: np.ndarray  # Nodal values of the eigenfunctions, or their residuals if they are not kept.
    following: float  # The least eigenvalue of the window with an index above the last.
    finish: Callable[[], None] | None  # Writes the data, if that is still to do.


class Eigenpairs(NamedTuple):
    """Ascending eigenvalues of the discrete problem, with their places in its spectrum from 1."""

    values: np.ndarray
    indices: np.ndarray
    functions: Quasimatrix | None
    residuals: np.ndarray | None  # Only where the functions were not kept.
    complete: bool  # Whether every eigenvalue that the pivots counted was found.
    following: float  # After the lowest k, the next eigenvalue is not below this; -inf if that is not known.


def eigenpairs(
    pencil: Pencil,
    problem: Problem,
    k: int | None = None,
    interval: tuple[float, float] | None = None,
    functions: bool = True,
    progress: bool | None = False,
    executor: Any = None,
    seed: int | None = 0,
) -> Eigenpairs:
    """The lowest k eigenpairs, or those in the interval."""
    if k is not None and k > pencil.size:
        raise ValueError(
            f"The mesh has only {pencil.size} unknowns, too few for {k} eigenvalues. "
            "Refine it or raise its order, or pass tol= to have that done."
        )
    refuse_at_once(pencil, k or 0, functions)
    a, b = (-np.inf, np.inf) if interval is None else closed_interval(pencil, *interval)
    if executor is None and k != 0:
        pencil.prepare()
    known = [floor(pencil) if np.isinf(a) else cut_beside(pencil, a, -1)]
    known += [] if interval is None else [cut_beside(pencil, b, 1)]
    first, last = known[0].below, known[-1].below if k is None else k
    total = max(last - first, 0)
    windows, at_once = plan(pencil, total, functions, executor is not None, first == 0) if total else (0, 1)

    # Row j belongs to the index first + j + 1. Threads of this process write their eigenfunctions straight into it.
    data = _nodal_array(pencil, total) if functions else np.empty(total)
    shared = (data, first) if functions and executor is None else ()
    values, kept, solved = np.empty(total), np.zeros(total, bool), 0
    backlog = Backlog()
    job = _Job(pencil, problem, a, b, last, functions, int(np.random.default_rng(seed).integers(2**62)))
    with Workers(job, executor) as workers, progress_bar(progress, total, "eigenvalues") as bar:
        run = partial(in_turns, workers, at_once if executor is None and at_once < cores() else 0)
        cuts = window_cuts(run, pencil, known, last, windows) if total else []
        following = min((cut.shift for cut in cuts if cut.below == last), default=np.inf)
        # The last window is the slowest, so it goes first, and the cores finish together.
        for parts in run(_window, list(pairwise(cuts))[::-1], *shared):
            for part in parts:
                rows = part.indices - first - 1
                values[rows], kept[rows], solved = part.values, True, solved + part.solved
                following = min(following, part.following)
                if not shared:
                    data[rows] = part.data
                if part.finish:
                    backlog.add(rows, part.finish)
                bar.update(part.solved)
    if total and executor is None:
        pencil.release()
    if solved < total:
        warn(f"Only {solved} of {total} eigenvalues converged; .indices shows which. Try another seed or order.")
    rows = np.flatnonzero(kept)
    values = values[rows]
    if not (together := len(rows) and solved == total):
        backlog.do(rows)
    data = data[rows[0] : rows[-1] + 1] if together else data[rows]
    # Constants are exact null vectors, so their eigenvalues differ from zero by rounding alone.
    nearest = np.argsort(abs(values))[: pencil.nullity]
    slack = 1e-6 if first == 0 and pencil.lower_bound == 0 else 1e-9  # Thin patches round more. The lowest are sure.
    values[nearest[abs(values[nearest]) < slack * pencil.spacing]] = 0
    U = Quasimatrix.wrap(pencil.space, data) if functions else None
    if backlog:
        U = Quasimatrix.postponed(pencil.space, data, lambda columns: backlog.do(rows[columns]))
    values, residuals = np.maximum.accumulate(values), None if functions else data
    return Eigenpairs(
        values, first + 1 + rows, U, residuals, solved == total, following if following < np.inf else -np.inf
    )


def in_turns(workers: Workers, at_once: int, function: Any, items: Iterable[Any], *common: Any) -> Iterator[Any]:
    """As `Workers.map`, but with only so many items in memory at once; 0 for no limit."""
    tasks = list(items)
    for start in range(0, len(tasks), step := at_once or max(len(tasks), 1)):
        yield from workers.map(function, tasks[start : start + step], *common)


def _nodal_array(pencil: Pencil, columns: int) -> np.ndarray:
    return np.empty((columns, *pencil.space.shape), float if pencil.is_real else complex)


def _window(job: _Job, cuts: tuple[Cut, Cut], shared: np.ndarray | None = None, first: int = 0) -> list[_Part]:
    with serial_blas():  # Its dense problems are too small for BLAS's threads, which would hold up ours.
        return list(_parts(job, cuts, shared, first))


def _parts(job: _Job, cuts: tuple[Cut, Cut], shared: np.ndarray | None, first: int) -> Iterator[_Part]:
    for values, indices, lanczos, coefficients, *_ in solve_window(job.pencil, *cuts, job.seed, job.last):
        due = indices <= job.last
        kept = due & (job.a <= values) & (values <= job.b)
        values, indices, following = values[kept], indices[kept], values[~due].min(initial=np.inf)
        row = indices[0] - first - 1 if len(indices) else 0
        data = _nodal_array(job.pencil, len(values)) if shared is None else shared[row : row + len(values)]
        room, stride = 0 if shared is None else shared.nbytes, job.pencil.space.sign_stride
        later = lanczos.postponed(coefficients[:, kept], room) if room >= _BULKY else None
        if later is None:
            _write(partial(lanczos.nodal, coefficients[:, kept]), data, stride)
        del lanczos
        if not job.functions:
            data = residual_norms(job.problem.operator, job.problem.B, values, Quasimatrix.wrap(job.pencil.space, data))
        yield _Part(int(due.sum()), values, indices, data, following, later and partial(_write, later, data, stride))


def _write(write: Callable[[np.ndarray], None], data: np.ndarray, stride: int) -> None:
    write(data)
    for u in data:
        _fix_phase(u.reshape(-1), stride)


def _fix_phase(u: np.ndarray, stride: int) -> None:
    """Make the first of the large values positive, which holds whether or not a symmetry repeats the largest."""
    sample = u[::stride]
    if stride > 1 and np.vdot(sample, sample).real * stride < np.vdot(u, u).real / 10:  # It misses a narrow mode.
        sample = u
    sizes = abs(sample)
    phase = np.sign(sample[(sizes >= _LARGE * sizes.max()).argmax()])
    if phase not in (0, 1):
        u *= phase.conjugate()
