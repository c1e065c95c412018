"""What `measure` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surfacefunpy import SurfaceMesh

from .charts import plot_density


@dataclass(frozen=True, eq=False, repr=False)
class SpectralMeasure:
    """A smoothed spectral measure: its `density` at `points`, computed on `mesh`.

    `errors` estimates how far each value is from the exact smoothed density; it does not hold the smoothing's own
    error. `resolved` says that they are within a thousandth of the largest value, and `converged` that they are
    within the `tol` that was asked for. Without a `tol` the two agree.
    """

    points: np.ndarray
    density: np.ndarray
    errors: np.ndarray
    epsilon: float
    order: int
    mesh: SurfaceMesh
    resolved: bool
    converged: bool

    def __post_init__(self) -> None:
        for name in ("points", "density", "errors"):
            array = np.array(getattr(self, name), float)
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def plot(self, target: Any = None, **options: Any) -> Any:
        """Draw the density in a window, or into `target`: a file name or Matplotlib axes."""
        return plot_density(self.points, self.density, target, **options)

    def __repr__(self) -> str:
        if self.points.size == 1:
            what = f"density {self.density.item():.10g} at {self.points.item():g}"
        else:
            what = f"{self.points.size} points in [{self.points.min():g}, {self.points.max():g}]"
        flag = "" if self.converged else ", NOT CONVERGED" if self.resolved else ", NOT RESOLVED"
        facts = f"epsilon {self.epsilon:g}, order {self.order}, error {self.errors.max():.1e}"
        return f"SpectralMeasure({what}, {facts}{flag})"
