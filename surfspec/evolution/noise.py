"""What a growing function of an operator does to the part of f that the mesh does not resolve.

On a mesh even the smoothest f has a faint part in the highest modes. That part is noise, and s³ may magnify it by 1e15.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surfacefunpy import Pencil
from surfacefunpy.runtime import warn

from .distribution import UNRESOLVED, Distribution, mesh_errors
from .rational import Region

_MAGNIFIED = 300  # g magnifies noise if it is this many times larger on the noise than on the rest of f.
_ROUNDING = 1e-13  # The noise that computed modes and solves bring, whatever f is.
_HARMLESS, _TOLERABLE = 1e-6, 1e-5  # Shares of the result: noise that is left in, and doubt that is not reported.


class Noise(NamedTuple):
    """The shares of f and of g(L) f that are noise. `cut` is an eigenvalue above which f has nothing else, or None."""

    before: float
    after: float
    cut: float | None

    def report(self) -> None:
        if self.after > _TOLERABLE:
            warn(
                f"g magnifies the part of f that the mesh does not resolve, from {self.before:.1e} of f to "
                f"{self.after:.1e} of the result, which may be off by as much. Use a finer mesh, a smoother f that "
                "meets the boundary condition, or a g that grows more slowly."
            )


def magnified(
    g: Callable[[np.ndarray], np.ndarray], spread: Distribution, region: Region, pencil: Pencil
) -> Noise | None:
    """The noise, if g grows so fast that it matters. The cut is where the terms of g(L) f are smallest."""
    x, nodes, tails = region.edge(1000), spread.nodes.clip(max=region.end), spread.tails
    sizes, values = abs(g(x)), abs(g(nodes))
    if not sizes.max() > 1.01 * sizes[x < x[0] + region.length / 2].max():
        return None
    resolved = (mesh_errors(pencil, nodes) > UNRESOLVED * (nodes - x[0] + pencil.spacing)).cumsum() == 0
    level = tails[~resolved].max(initial=tails[-1])
    clean = tails > 3 * level
    signal = spread.norm(values * clean) if clean.any() else values[resolved].max(initial=values[0])
    signal = max(signal, sizes[x < x[0] + 3 * pencil.spacing].max())  # g may vanish on all of f, as s³ does on 1.
    noise = max(spread.norm(values * ~clean), _ROUNDING * sizes.max())
    if noise <= max(_HARMLESS, _MAGNIFIED * level) * signal:
        return None
    faint = resolved & (tails < min(30 * level, _TOLERABLE))
    terms = np.where(faint, np.maximum.accumulate(values) * tails, np.inf)
    cut = float(nodes[terms.argmin()]) if terms.min() <= _TOLERABLE * signal else None
    return Noise(level, noise / np.hypot(signal, noise), cut)
