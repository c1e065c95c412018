"""u' = -L u + N(t, u), for one field or a system."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceOp
from surfacefunpy.runtime import require_memory

from ..core.progress import progress_bar
from .arguments import Times, tolerance
from .fields import fields, forcing, held
from .resolution import Watch
from .solving import projected, threads_for
from .stepping import Stalled, Stepper

_LEAST_TOL = 1e-13


class BlowUpError(RuntimeError):
    """`simulate` could not go on, because the solution blew up or became NaN.

    `time` is the time reached and `last` the state then. `times` are those asked for that were reached, and `states`
    the result for them. Any other exception that ends `simulate`, as Ctrl-C does, gets the same four attributes.
    """

    time: float
    last: Any
    times: np.ndarray
    states: Any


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
    in time below `tol` times the norm of each field. It warns if the solution outgrows the mesh, and raises
    `BlowUpError` if it blows up.

    >>> import surfacefunpy as sf
    >>> L = -sf.laplacian(sf.sphere(order=6))
    >>> u = simulate(L, lambda t, u: u * (1 - u), 0.5, np.log(3))  # Logistic growth
    >>> round(u.mean(), 6)
    0.75
    """
    system = isinstance(L, list | tuple) or isinstance(f, list | tuple)
    Ls, starts = fields(L, f) if system else fields([L], [f])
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
        Ls = held(Ls, G := forcing(N, Ls, system), reached[1], end)
        u = [projected(A, F, end)[0] for A, F in zip(Ls, starts)]
        stepper = Stepper(Ls, G, tol)
        watches = [Watch(A, u[j], f"field {j}" if system else "the solution", tol) for j, A in enumerate(Ls)]
        with progress_bar(progress, 100, "time, %") as bar, threads_for(*starts):
            for step in stepper.steps(u, end):
                for time in times.distinct[len(states) : np.searchsorted(times.distinct, step.end, "right")]:
                    weights = stepper.rule.at(np.array([(time - step.start) / (step.end - step.start)]))
                    states.append([V @ weights for V in step.fields])
                reached = step.end, [V[-1] for V in step.fields]
                bar.update(int(100 * step.end / end) - bar.n)
                for watch, field in zip(watches, reached[1]):
                    watch.look(field, step.end, step.end == end)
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


def _blow_up(cause: Exception, time: float, u: list[SurfaceFun]) -> BlowUpError:
    largest = max(abs(field.stored).max() for field in u)
    return BlowUpError(
        f"The solution cannot be followed past t = {time:.9g}, where its largest value is {largest:.3g}: {cause}, "
        "however short the step. It blows up there, or leaves the values for which N is defined and continuous. "
        "Check the signs of L and N, or stop earlier."
    )
