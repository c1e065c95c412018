"""The parallel projection that frames a surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import Array

_AXES = {
    sign + name: (-1.0 if sign == "-" else 1.0) * axis
    for name, axis in zip("xyz", np.eye(3))
    for sign in ("", "+", "-")
}
_OBLIQUE = (-55, 35)
_MARGIN = 1.03


@dataclass(frozen=True)
class Camera:
    """A frame about `centre`. The rows of `basis` point right, up and toward the eye; `extent` lies along them."""

    basis: Array
    centre: Array
    extent: Array

    @classmethod
    def framing(cls, points: Array, basis: Array) -> "Camera":
        """The camera that just shows all the points (points, 3)."""
        seen = basis @ (points - points[0]).T
        low, high = seen.min(axis=1), seen.max(axis=1)
        extent = _MARGIN * np.maximum(high - low, 0.1 * (high - low)[:2].max())
        return cls(basis, points[0] + (low + high) / 2 @ basis, extent)

    @property
    def proportions(self) -> Array:
        """The frame's width and height, the larger being 1."""
        return self.extent[:2] / self.extent[:2].max()

    def shape(self, pixels: int) -> tuple[int, int]:
        """The rows and columns of an image whose longer side has so many pixels."""
        width, height = np.ceil(pixels * self.proportions).astype(int).tolist()
        return height, width

    def project(self, points: Array, shape: tuple[int, int]) -> Array:
        """The column, row and nearness, of shape (3, points), in an image whose pixel centres are whole numbers."""
        x, y, z = self.basis @ (points - self.centre).T * (max(shape) / self.extent[:2].max())
        return np.array([(shape[1] - 1) / 2 + x, (shape[0] - 1) / 2 - y, z])


def viewing_basis(points: Array, view: Any, up: str) -> Array:
    """Unit vectors right, up and toward the eye. By default a flat surface is seen face on and any other obliquely."""
    if not isinstance(up, str) or up not in _AXES:
        raise ValueError(f"up must be 'x', 'y' or 'z', with or without a minus sign, not {up!r}.")
    zenith = _AXES[up]
    east = np.roll(abs(zenith), 1)
    north = np.cross(zenith, east)
    if view is None:
        spread, directions = np.linalg.eigh(np.cov((points - points[0]).T))
        normal = directions[:, 0] * np.sign(directions[:, 0] @ (4 * zenith - 2 * north + east) or 1)
        view = normal if spread[0] < 1e-12 * spread[1] else _OBLIQUE
    eye = _AXES.get(view, ()) if isinstance(view, str) else np.asarray(view, dtype=float)
    if np.shape(eye) == (2,):
        azimuth, elevation = np.radians(eye)
        eye = np.cos(elevation) * (np.cos(azimuth) * east + np.sin(azimuth) * north) + np.sin(elevation) * zenith
    if np.shape(eye) != (3,) or not 0 < np.linalg.norm(eye) < np.inf:
        raise ValueError(
            f"view must be (azimuth, elevation) in degrees, a direction (x, y, z) or an axis like '-y', not {view!r}."
        )
    eye = np.asarray(eye) / np.linalg.norm(eye)
    right = np.cross(zenith if abs(eye @ zenith) < 1 - 1e-9 else north, eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(eye, right), eye])
