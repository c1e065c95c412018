"""Charts that cover the cube, the sphere and the disk with a few patches, none with a degenerate corner."""

from collections.abc import Callable

import numpy as np

from ...kernels import Array

# For each face of the cube, the top first: the directions of s, of t and outwards, a right-handed frame.
_X, _Y, _Z = np.eye(3)
_FACES = np.array([[_X, _Y, _Z], [_Y, _Z, _X], [-_X, _Z, _Y], [-_Y, _Z, -_X], [_X, _Z, -_Y], [_Y, _X, -_Z]])
_CORE = 0.4  # Half the side of the square in the middle of the unit disk.


def on_cube(patch: Array, s: Array, t: Array) -> Array:
    """The six faces of [-1, 1]^3."""
    return _FACES[patch, 0] * s[..., None] + _FACES[patch, 1] * t[..., None] + _FACES[patch, 2]


def on_sphere(patch: Array, s: Array, t: Array) -> Array:
    """The unit sphere, as the cube seen from its centre with equal angles between grid lines."""
    points = on_cube(patch, _tangent(s), _tangent(t))
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def on_hemisphere(patch: Array, s: Array, t: Array) -> Array:
    """The top of the cubed sphere and the upper halves of its four sides."""
    return on_sphere(patch, s, np.where(patch == 0, t, (t + 1) / 2))


def on_disk(patch: Array, s: Array, t: Array) -> Array:
    """The unit disk: a square, and four patches that blend its sides into arcs."""
    outwards = (s + 1) / 2
    blend = (1 - outwards) * _CORE * (1 + 1j * t) + outwards * np.exp(0.25j * np.pi * t)
    z = np.where(patch == 0, _CORE * (s + 1j * t), blend * np.array([1, 1, 1j, -1, -1j])[patch])
    return np.stack([z.real, z.imag, np.zeros(z.shape)], axis=-1)


def deformed(chart: Callable[..., Array], move: Callable[[Array], Array], patch: Array, s: Array, t: Array) -> Array:
    """The points of `chart`, moved."""
    return move(chart(patch, s, t))


def _tangent(s: Array) -> Array:
    """tan(pi s / 4), exact at the ends so that neighbouring faces share their points."""
    return np.where(abs(s) == 1, s, np.tan(np.pi / 4 * s))
