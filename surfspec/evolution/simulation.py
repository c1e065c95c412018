"""u' = -L u + N(t, u), for one field or a system."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Fields, Quasimatrix, SurfaceFun, SurfaceMesh, SurfaceOp
from surfacefunpy.runtime import require_memory

from ..core.progress import progress_bar
from .arguments import Data, Many, Times, tolerance
from .checks import check, moved, some
from .fields import carried, differentiated, fields, forcing, held
from .solving import projected, threads_for
from .stepping import Forcing, Stalled, Step, Stepper, Stiff
from .watching import Watch

_LEAST_TOL = 1e-13
_CHECK_TOLS = 1e-5, 1e-3  # The range of the tolerance on another mesh. An unstable solution magnifies its errors too.

_Operators = SurfaceOp | Sequence[SurfaceOp | complex]
_System = Callable[[float, Sequence[SurfaceFun]], Sequence[Data] | Quasimatrix]


class BlowUpError(RuntimeError):
    """`simulate` could not go on, because the solution blew up or became NaN.

    `time` is the time reached and `last` the state then. `times` are those asked for that were reached, and `states`
    the result for them. Any other exception that ends `simulate`, as Ctrl-C does, gets the same four attributes.
    """

    time: float
    last: Any
    times: np.ndarray
    states: Any


@overload
def simulate(
    L: SurfaceOp,
    N: Callable[[float, SurfaceFun], Data],
    f: Data,
    t: float,
    *,
    tol: float = ...,
    progress: bool | None = ...,
) -> SurfaceFun: ...
@overload
def simulate(
    L: SurfaceOp,
    N: Callable[[float, SurfaceFun], Data],
    f: Data,
    t: Many,
    *,
    tol: float = ...,
    progress: bool | None = ...,
) -> Quasimatrix: ...
@overload
def simulate(
    L: SurfaceOp,
    N: Callable[[float, Fields], Any],
    f: Fields,
    t: float,
    *,
    tol: float = ...,
    progress: bool | None = ...,
) -> Fields: ...
@overload
def simulate(
    L: SurfaceOp,
    N: Callable[[float, Fields], Any],
    f: Fields,
    t: Many,
    *,
    tol: float = ...,
    progress: bool | None = ...,
) -> Quasimatrix: ...
@overload
def simulate(
    L: _Operators, N: _System, f: Sequence[Data], t: float, *, tol: float = ..., progress: bool | None = ...
) -> list[SurfaceFun]: ...
@overload
def simulate(
    L: _Operators, N: _System, f: Sequence[Data], t: Many, *, tol: float = ..., progress: bool | None = ...
) -> list[Quasimatrix]: ...
@overload
def simulate(
    L: _Operators,
    N: Callable[[float, Any], Any],
    f: Any,
    t: ArrayLike,
    *,
    tol: float = ...,
    progress: bool | None = ...,
) -> Any: ...
def simulate(
    L: SurfaceOp | Sequence[Any],
    N: Callable[[float, Any], Any],
    f: Any,
    t: ArrayLike,
    *,
    tol: float = 1e-6,
    progress: bool | None = None,
) -> Any:
    """The solution of du/dt = -L u + N(t, u) with u(0) = f and the boundary condition of L.

    One time gives a function, and a list of times a quasimatrix with a column for each. For a system, `L`, `f`, `u`,
    what `N` returns and the result are sequences with one item for each field. The steps are chosen to keep the error
    in time below `tol` times the size of each field. It warns if the mesh does not resolve the solution, and to find
    that out may run again on another mesh. It raises `BlowUpError` if the solution blows up.

    >>> import surfacefunpy as sf
    >>> L = -sf.laplacian(sf.sphere(order=6))
    >>> u = simulate(L, lambda t, u: u * (1 - u), 0.5, np.log(3))  # Logistic growth
    >>> round(u.mean(), 6)
    0.75
    """
    is_block = isinstance(L, SurfaceOp) and L.space.axes  # Its fields are stepped as one.
    system = not is_block and (isinstance(L, list | tuple) or isinstance(f, list | tuple | Fields))
    Ls, starts = fields(L, list(f) if isinstance(f, Fields) else f) if system else fields([L], [f])
    if not callable(N) or isinstance(N, SurfaceOp | SurfaceFun):
        raise TypeError("N must be a function of the time and the state, such as lambda t, u: u - u**3.")
    times, tol = Times(t), tolerance(tol, _LEAST_TOL)
    size = 16 * len(times.given.flat) * sum(F.stored.nbytes // 8 for F in starts)
    require_memory(size, f"Keeping the solution at {times.given.size:,} times", "Ask for fewer times.")
    states: list[list[Quasimatrix]] = []  # For each time reached, one column for each field.
    reached = 0.0, [F[0] for F in starts]

    def result(times: Times) -> Any:
        found = [times.arranged(F, [state[j] for state in states], False) for j, F in enumerate(starts)]
        return found if system else found[0]

    if not len(times.distinct):
        return result(times)
    end = float(times.distinct[-1])
    try:
        G = forcing(N, Ls, system)
        Ls = held(Ls, loose := differentiated(Ls, G, reached[1]), end)
        u = [projected(A, F, end)[0] for A, F in zip(Ls, starts)]
        watches = [Watch(A, u[j], f"field {j}" if system else "the solution", end) for j, A in enumerate(Ls)]
        scales: list[list[float]] = []  # For each time reached, the size of each field.
        with progress_bar(progress, 100, "time, %") as bar, threads_for(*starts):
            for step, passed in _run(Stepper(Ls, G, tol), u, times.distinct):
                states += passed
                reached = step.end, [V[-1] for V in step.fields]
                bar.update(int(100 * step.end / end) - bar.n)
                for watch, V in zip(watches, step.fields):
                    watch.look(V, step.start, step.end)
                scales += [[watch.size(U[0]) for watch, U in zip(watches, state)] for state in passed]
            for j in loose:
                watches[j].check_turning()
            if not any(watch.has_warned for watch in watches):
                k = some(len(states))
                results = Quasimatrix([U for row in k for U in states[row]])
                again = partial(
                    _again, Ls, carried(N, Ls, system), starts, times.distinct[k], np.clip(tol, *_CHECK_TOLS)
                )
                risks, roughness = [r for watch in watches for r in watch.risks()], max(w.roughness for w in watches)
                data = [*starts, *(Quasimatrix([g]) for g in G(end, reached[1]))]
                check("the solution", risks, data, results, np.array(scales)[k].ravel(), again, roughness)
    except BaseException as failure:
        error: Any = _blow_up(failure, *reached) if isinstance(failure, Stalled) else failure
        known = times.given[times.given <= times.distinct[: len(states)].max(initial=0)]
        with suppress(AttributeError):  # An exception of the user's own may be frozen.
            error.time, error.last = reached[0], reached[1] if system else reached[1][0]
            error.times, error.states = known, result(Times(known))
            error.add_note(
                f"simulate reached t = {reached[0]:.9g}. This exception (sys.last_value at a prompt) holds the state "
                f"then as .last, and the states at {len(known)} of the times asked for as .states."
            )
        if error is failure:
            raise
        raise error from None
    return result(times)


def _run(stepper: Stepper, u: list[SurfaceFun], times: np.ndarray) -> Iterator[tuple[Step, list[list[Quasimatrix]]]]:
    """Each step, with the states at those of the ascending times that it passes."""
    for step in stepper.steps(u, float(times[-1])):
        first, last = np.searchsorted(times, [step.start, step.end], "right")
        weights = stepper.rule.at((times[first:last] - step.start) / (step.end - step.start))
        yield step, [[V @ column[:, None] for V in step.fields] for column in weights.T]


def _again(
    Ls: list[SurfaceOp], N: Forcing, starts: list[Quasimatrix], times: np.ndarray, tol: float, mesh: SurfaceMesh
) -> Quasimatrix:
    """The fields at each of the times, roughly, on another mesh."""
    Ls = [L.on(mesh) for L in Ls]
    u = [projected(L, moved(F, mesh), times[-1])[0] for L, F in zip(Ls, starts)]
    try:
        steps = _run(Stepper(Ls, N, tol), u, times)
        return Quasimatrix([U for _, passed in steps for state in passed for U in state])
    except (Stalled, Stiff) as failure:
        raise OverflowError from failure


def _blow_up(cause: Exception, time: float, u: list[SurfaceFun]) -> BlowUpError:
    largest = max(abs(field.stored).max() for field in u)
    return BlowUpError(
        f"The solution cannot be followed past t = {time:.9g}, where its largest value is {largest:.3g}: {cause}, "
        "however short the step. It blows up there, or leaves the values for which N is defined and continuous. "
        "Check the signs of L and N, or stop earlier."
    )
