"""What the sizes and shapes of the triangles say about the modes that they can carry."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..solver.leaves.elements import ElementLeaves

# A wave that turns by the phase θ along an edge has an eigenvalue that is too high by about this times θ^(2 degree).
_DISPERSION = {1: 1 / 12, 2: 1 / 720, 3: 1 / 100_800, 4: 1 / 25_401_600}
# At the corners of a polyhedron the modes are singular, so higher degrees gain at most about this factor on the first.
_SINGULAR_GAIN = 30
_UNRESOLVED = 0.25  # The distortion, by that formula, at which a triangle can hide a mode.
_HIDDEN, _HIDDEN_PART = 0.25, 0.05  # The share of one mode that may lie hidden, or that of all if it is more.
_TRAP = 0.05  # On a surface even a well with this share of a mode binds one.
_SLENDER = 4, 8  # A triangle begins to be a sliver, and is wholly one, at these ratios of its length to its height.
_SAFETY, _MOST = 2.0, 2.0  # A factor on the distortion by slivers, and the most that one of them is charged.


class Waves:
    """Near the eigenvalue λ, a mode is locally a wave whose wavenumber follows from the coefficients of K - λ M."""

    def __init__(self, stiffness: ElementLeaves, mass: ElementLeaves) -> None:
        self._stiffness, self._mass, self._space = stiffness, mass, stiffness.space
        least, most = self._means(abs(stiffness.form.principal_values))
        self._speed = np.maximum(least, 1e-6 * most).clip(1e-300)
        self._gauge = stiffness.by_triangle(np.linalg.norm(stiffness.form.b - stiffness.form.c, axis=0)) / 2
        self._sign = np.sign(stiffness.form.strength.real) or 1
        speed = np.sqrt(self._speed) * np.sqrt(most.clip(1e-300))
        density = self._means(abs(mass.form.d)) / speed.clip(1e-3 * speed.max())
        # The mean gap between eigenvalues, by Weyl's law.
        self.spacing = float(4 * np.pi / max((self._space.triangulation.areas * density).sum(), 1e-300))

    def _means(self, coefficient: Array) -> Array:
        return self._stiffness.by_triangle(coefficient).real.mean(axis=-1)

    def _squares(self, value: float, triangles: Array | slice = slice(None)) -> Array:
        """The squared wavenumber on some triangles; 0 where modes decay."""
        excess = self._sign * (value * self._mass.form.d.real - self._stiffness.form.d.real)
        if self._gauge.any():  # The waves then ride on a carrier wave.
            carrier = self._gauge / self._speed[:, None]
            own = (self._stiffness.by_triangle(excess) / self._speed[:, None] + carrier**2).real
            squares = ((carrier + np.sqrt(own.clip(0))) ** 2 * (own > 0)).mean(axis=-1)
        else:
            squares = self._means(excess.clip(0)) / self._speed
        return np.broadcast_to(squares, len(self._space.labels))[triangles]

    def _distortion(self, squares: Array, triangles: Array | slice = slice(None)) -> Array:
        degree = self._space.degree
        return _DISPERSION[degree] * (squares * self._space.triangulation.widths[triangles] ** 2) ** degree

    @cached_property
    def _reach(self) -> Array:
        """The area on which each triangle's faults tell.

        A triangle with an angle near 180 degrees magnifies the error of a gradient by one over that angle's sine. At
        worst it ties the solution to a polynomial along its whole length, which is felt about as far away.
        """
        (short, middle, long), areas = self._space.triangulation.edge_lengths, self._space.triangulation.areas
        sines = np.where(long**2 > short**2 + middle**2, 2 * areas / short / middle, 1)
        return np.minimum(areas / sines**2, long**2 / 2)

    def expected_error(self, value: float) -> float:
        """A generous size for the error of an eigenvalue near `value`."""
        squares = self._squares(value)
        singular = _DISPERSION[1] * squares * self._space.triangulation.widths**2 / _SINGULAR_GAIN
        relative = np.maximum(self._distortion(squares), singular).clip(max=1)
        return float((self._reach * squares) @ relative) / (4 * np.pi) * self.spacing

    def modes(self, value: float) -> float:
        """Weyl's number of eigenvalues up to `value`."""
        return float(self._space.cell_areas @ self._squares(value)) / (4 * np.pi)

    def peak(self, value: float) -> float:
        """The kinetic energy of the fastest wave or the thinnest layer, in mean gaps."""
        return (
            float(max(self._squares(value).max(), self._layers[0].max(initial=0))) * self._space.mesh.area / (4 * np.pi)
        )

    @cached_property
    def _layers(self) -> tuple[Array, Array]:
        """Under a negative α a mode clings to the boundary, as exp(α depth). On each side, α² and its distortion."""
        alpha = self._stiffness.boundary.alpha.real
        if alpha.min() >= 0 or self._space.mesh.is_closed:
            return np.zeros(0), np.zeros(0)
        cells = self._stiffness.rim.cells
        squares = np.broadcast_to(alpha.min(axis=1).clip(max=0) ** 2, cells.shape)
        return squares, self._distortion(squares, cells)

    @property
    def layer_error(self) -> float:
        """The error of such a mode, in its own gaps. A boundary of length l binds about |α| l / π of them."""
        squares, distortions = self._layers
        singular = _DISPERSION[1] * (distortions / _DISPERSION[self._space.degree]) ** (1 / self._space.degree)
        relative = np.maximum(distortions, singular / _SINGULAR_GAIN).clip(max=1)
        return float(self._stiffness.rim.lengths @ (np.sqrt(squares) * relative)) / np.pi if len(squares) else 0.0

    @property
    def hidden_error(self) -> float:
        """The energy, in mean gaps, of layers and carrier waves that are too fine for the triangles."""
        squares, distortions = self._layers
        hidden = (squares * distortions.clip(max=1))[distortions > _UNRESOLVED].max(initial=0) * self._space.mesh.area
        if self._gauge.any():
            distortions = self._distortion(squares := (self._gauge.mean(axis=-1) / self._speed) ** 2)
            hidden += (self._space.cell_areas * squares * distortions.clip(max=1))[distortions > _UNRESOLVED].sum()
        return float(hidden) / (4 * np.pi)

    def resolves(self, value: float) -> bool:
        """Whether the triangles that are too coarse for the waves at `value` have no room for a mode worth the name."""
        if self._layers[1].max(initial=0) > _UNRESOLVED:
            return False
        modes = (squares := self._squares(value)) / (4 * np.pi)
        hidden = (self._reach * modes)[self._distortion(squares) > _UNRESOLVED].sum()
        return bool(hidden <= max(_HIDDEN, _HIDDEN_PART * self._space.cell_areas @ modes))

    def trapped_error(self, value: float) -> float:
        """The relative error of a mode that a well may trap: the distortion where waves are far shorter than most."""
        areas, squares = self._space.cell_areas, self._squares(value)
        excess = self._sign * (value * self._mass.form.d.real - self._stiffness.form.d.real)
        peaks = np.maximum(self._stiffness.by_triangle(excess).real.max(axis=-1) / self._speed, squares)
        mean = areas @ squares / areas.sum()
        order = np.argsort(-(distortions := self._distortion((peaks - mean).clip(0))))
        room = np.cumsum((areas * (squares - mean).clip(0))[order]) / (4 * np.pi)
        return float(distortions[order[np.searchsorted(room, _TRAP)]]) if room[-1] > _TRAP else 0.0

    def unseen(self, values: Array, U: Array) -> Array:
        """The part of the errors of eigenpairs that no correction shows: that from slivers and very coarse triangles.

        There a richer space is as stiff as this one, or holds modes that this one lacks. So the distortion of a wave
        along the longest edge is charged in full, for the mode as it lies or spread evenly, whichever costs more.
        """
        triangulation, errors = self._space.triangulation, np.zeros(len(values))
        slender = np.interp(triangulation.widths**2 / (2 * triangulation.areas), _SLENDER, (0, 1))
        highest = self._squares(values.max() if self._sign > 0 else values.min())
        poor = np.flatnonzero((slender > 0) | (self._distortion(highest) > _UNRESOLVED))
        weight = np.broadcast_to(self._means(abs(self._mass.form.d)), len(slender))
        even, corners = 1 / max(weight @ triangulation.areas, 1e-300), self._space.labels[poor, :3].T
        stiffness, slender = (self._reach * self._speed)[poor], slender[poor]
        for j in range(len(values) if len(poor) else 0):
            distortion = self._distortion(squares := self._squares(values[j], poor), poor)
            share = np.maximum(slender, (distortion / _UNRESOLVED - 1).clip(0, 1))
            costs = stiffness * squares * share * (_SAFETY * distortion).clip(max=_MOST)
            errors[j] = max(even * costs.sum(), costs @ (abs(U[j][corners]) ** 2).mean(axis=0))
        return errors
