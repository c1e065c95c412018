"""How large the windows are, and how many run at once, so that a job is fast and fits in memory."""

from typing import NamedTuple

from surfacefunpy import Pencil
from surfacefunpy.runtime import available_memory, cores, require_memory

from .windows import BLOCK, basis_limit

# Eigenvalues in a window, best first. More cost more to orthogonalize; fewer, more solves and factorizations for each.
_WINDOWS = 100, 70, 50, 35, 25, 16, 10
_SMALLEST_PARALLEL = 20  # A smaller window is not worth a core of its own.
# However much memory is free, the bases take no more than this for each core, or than the result does.
_MODEST_BASIS = 2**28
_LONG = 2**17  # With so many unknowns, each step of Lanczos can be shared among the cores, and one window is enough.
_SHORT = 2**13  # With fewer unknowns than this, two windows at once mostly wait for the interpreter and for each other.
# The lowest eigenvalues take about two vectors each, and others four. So one window serves for up to this many of
# them, unless others could run beside it. Its basis becomes the result, in place.
_LONE = 256
_TRIFLE = 2**26  # Bytes for which it is not worth asking what is free.
_BLOCKS_AT_WORK = 6  # Blocks of vectors that a step of Lanczos holds beside its basis.


class Plan(NamedTuple):
    """The number of windows, and how many of them are in memory at once. A window alone has all the cores."""

    windows: int
    at_once: int


def _bytes(pencil: Pencil, total: int, functions: bool) -> tuple[int, int, int]:
    """Of a vector of unknowns, of a function, and of the result."""
    item = 8 if pencil.is_real else 16
    function = item * pencil.space.size
    return item * pencil.size, function, function * total * functions


def _require(pencil: Pencil, total: int, size: int) -> None:
    remedy = f"Ask for fewer, pass functions=False, or use {pencil.space.lighter}."
    require_memory(size, f"Finding {total} eigenpairs on a mesh of {pencil.mesh.cells}", remedy)


def refuse_at_once(pencil: Pencil, total: int, functions: bool) -> None:
    """Raise MemoryError before any work is done, if not even the result and the smallest basis fit."""
    vector, _, result = _bytes(pencil, total, functions)
    _require(pencil, total, result + vector * basis_limit(min(total, _WINDOWS[-1])))


def plan(pencil: Pencil, total: int, functions: bool, remote: bool = False, foot: bool = False) -> Plan:
    """The largest windows that fit beside the result, on as many cores as possible. Refuses a job too large.

    `foot` says that the eigenvalues are the lowest ones.
    """
    vector, function, result = _bytes(pencil, total, functions)
    kept, peak = pencil.factor_bytes()

    def need(size: int, at_once: int) -> int:
        size = min(size, total)
        run = kept + vector * (basis_limit(size) + _BLOCKS_AT_WORK * BLOCK) + function * size * (not functions)
        return result + at_once * max(run, kept + peak)

    _require(pencil, total, need(_WINDOWS[-1], 1))
    most = 1 if pencil.size > _LONG and pencil.shares_steps and not remote else cores()
    free = _TRIFLE if need(_LONE, most) <= _TRIFLE else available_memory()
    modest, alone = max(_MODEST_BASIS * cores(), result), not remote and (most == 1 or pencil.size < _SHORT)
    if foot and alone and total <= _LONE and need(total, 1) <= free and vector * total <= modest:
        return Plan(1, 1)
    options = (
        (size, at_once)
        for at_once in range(most, 0, -1)
        for size in _WINDOWS
        if at_once * vector * (3 * size + 6 * BLOCK) <= modest or size <= _WINDOWS[2 if at_once == 1 else 4]
    )
    size, at_once = next((option for option in options if need(*option) <= free), (_WINDOWS[-1], 1))
    windows = -(-total // size)
    return Plan(max(windows, min(at_once * -(-windows // at_once), total // _SMALLEST_PARALLEL)), at_once)
