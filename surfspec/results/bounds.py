"""What `enclose` returns."""

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from surfacefunpy import SurfaceMesh

from .tables import html_table, shown_rows, text_table

_DIGITS = 13


def outward(values: np.ndarray, upward: bool, digits: int = _DIGITS) -> np.ndarray:
    """The values rounded up or down to so many significant digits, which is how they then print."""
    context = Context(digits, ROUND_CEILING if upward else ROUND_FLOOR)
    return np.array([float(context.create_decimal(value)) for value in values.tolist()])


@dataclass(frozen=True, eq=False, repr=False)
class Bounds:
    """`lower[j] <= λ_j <= upper[j]` for the lowest eigenvalues of the true problem, ascending and with multiplicity.

    `sampled` says whether they rest on samples of a formula, for the surface or a coefficient. `converged` says whether
    `tol` was met, and `mesh` is the last one that was used.
    """

    lower: np.ndarray
    upper: np.ndarray
    sampled: bool
    converged: bool
    mesh: SurfaceMesh
    _unit: float = field(default=0.0)

    def __len__(self) -> int:
        return len(self.lower)

    def scales(self) -> np.ndarray:
        """What widths are relative to: the least |λ| within the bounds, or near zero the operator's own unit."""
        return np.maximum(np.maximum(self.lower, -self.upper), self._unit)

    @property
    def widths(self) -> np.ndarray:
        """The distance between the bounds, relative to `scales()`."""
        return (self.upper - self.lower) / self.scales()

    def _table(self) -> tuple[str, list[list[str]]]:
        facts = [f"{len(self)} eigenvalue{'s' * (len(self) != 1)}", "sampled" if self.sampled else "proved"]
        facts += ["NOT CONVERGED"] * (not self.converged)
        rows, widths = [["index", "lower", "upper", "width"]], outward(self.widths, True, 2)
        ends = outward(self.lower, False), outward(self.upper, True)
        for j in shown_rows(len(self)):
            rows.append(
                ["..."] * 4
                if j is None
                else [str(j + 1), *(f"{end[j]:#.{_DIGITS}g}" for end in ends), f"{widths[j]:.1e}"]
            )
        return f"Bounds: {', '.join(facts)}, on {self.mesh.cells.replace(', order', ' of order')}", rows

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table())
