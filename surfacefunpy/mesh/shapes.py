"""The built-in surfaces. Each keeps its formula, which `refine` and `resample` sample again."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ..kernels import Array
from .arguments import whole_number
from .charts.atlas import Chart
from .charts.blocks import deformed, on_cube, on_disk, on_hemisphere, on_sphere
from .parametric import _interval, from_chart, parametric
from .surface import SurfaceMesh

Patches: TypeAlias = tuple[int, int] | int

_TURN = (0, 2 * np.pi)
# Garabedian's coefficients: the cross-section at the angle u is the sum of c exp(i (m v + n u)) over (m, n): c.
_STELLARATOR = {(0, 0): 4.5, (1, 0): 1, (2, -1): 0.17, (2, 0): 0.11, (-1, 0): -0.25, (1, 1): 0.07, (-1, 1): -0.45}


def positive_number(value: Any, name: str) -> float:
    """The value as a float, or an error that says which are allowed."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def sphere(radius: float = 1, *, order: int = 16, refine: int = 1) -> SurfaceMesh:
    """The sphere about the origin, in 6 * 4**refine patches.

    >>> sphere()
    SurfaceMesh(24 patches, order 16, area 12.5664, 1 component, 0 boundary loops)
    """
    return _blocks(on_sphere, 6, _scaling(radius=radius), order, refine)


def hemisphere(radius: float = 1, *, order: int = 16, refine: int = 1) -> SurfaceMesh:
    """The half z >= 0 of the sphere about the origin, in 5 * 4**refine patches."""
    return _blocks(on_hemisphere, 5, _scaling(radius=radius), order, refine)


def ellipsoid(a: float = 1.5, b: float = 1, c: float = 0.75, *, order: int = 16, refine: int = 1) -> SurfaceMesh:
    """The surface (x/a)² + (y/b)² + (z/c)² = 1, in 6 * 4**refine patches."""
    return _blocks(on_sphere, 6, _scaling(a=a, b=b, c=c), order, refine)


def blob(seed: int = 0, *, order: int = 16, refine: int = 2) -> SurfaceMesh:
    """The unit sphere with a smooth random radius and no symmetry, in 6 * 4**refine patches."""
    uniform = np.random.default_rng(whole_number(seed, "seed", 0)).random((4, 12))
    height, angle = 2 * uniform[0] - 1, 2 * np.pi * uniform[1]
    ring = np.sqrt(1 - height**2)
    waves = (2 + 2 * uniform[2]) * np.array([ring * np.cos(angle), ring * np.sin(angle), height])
    return _blocks(on_sphere, 6, partial(_bulge, waves, 2 * np.pi * uniform[3]), order, refine)


def cube(side: float = 1, *, order: int = 16, refine: int = 1) -> SurfaceMesh:
    """The surface of the cube about the origin with edges along the axes, in 6 * 4**refine patches."""
    return _bilinear(_blocks(on_cube, 6, partial(np.multiply, positive_number(side, "side") / 2), order, refine))


def disk(radius: float = 1, *, order: int = 16, refine: int = 1) -> SurfaceMesh:
    """The disk about the origin in the plane z = 0, in 5 * 4**refine patches."""
    return _blocks(on_disk, 5, _scaling(radius=radius), order, refine)


def torus(R: float = 2, r: float = 1, *, order: int = 16, patches: Patches = (8, 3), refine: int = 0) -> SurfaceMesh:
    """The torus ((R + r cos v) cos u, (R + r cos v) sin u, r sin v). `patches` counts along u, then v.

    >>> round(torus().area / np.pi**2, 10)
    8.0
    """
    R, r = positive_number(R, "R"), positive_number(r, "r")
    if r >= R:
        raise ValueError(f"A torus with r = {r:g} and R = {R:g} runs into itself. The tube's radius r must be below R.")
    return _grid(partial(_torus, R, r), _TURN, _TURN, order, patches, refine)


def mobius(*, order: int = 16, patches: Patches = (8, 2), refine: int = 0) -> SurfaceMesh:
    """The Möbius strip (ρ cos u, ρ sin u, v/2 sin(u/2)) with ρ = 1 + v/2 cos(u/2), for v in [-1, 1]."""
    return _grid(_mobius, _TURN, (-1, 1), order, patches, refine)


def stellarator(*, order: int = 16, patches: Patches = (16, 8), refine: int = 0) -> SurfaceMesh:
    """Garabedian's stellarator: a torus of radius 4.5 about the z axis whose cross-section twists and changes."""
    return _grid(_stellarator, _TURN, _TURN, order, patches, refine)


def cyclide(
    R: float = 2, r: float = 0.8, offset: float = 0.4, *, order: int = 16, patches: Patches = (10, 4), refine: int = 0
) -> SurfaceMesh:
    """Dupin's ring cyclide: a torus whose tube swells from radius r - offset at x = R to r + offset at x = -R."""
    R, r = positive_number(R, "R"), positive_number(r, "r")
    if not isinstance(offset, Real) or not 0 <= offset < r < R:
        raise ValueError(f"A ring cyclide needs 0 <= offset < r < R, not offset = {offset!r}, r = {r:g}, R = {R:g}.")
    return _grid(partial(_cyclide, R, r, float(offset)), _TURN, _TURN, order, patches, refine)


def rectangle(
    x: tuple[float, float] = (-1, 1),
    y: tuple[float, float] = (-1, 1),
    *,
    order: int = 16,
    patches: Patches | None = None,
    refine: int = 0,
) -> SurfaceMesh:
    """The rectangle with the given ranges in the plane z = 0. By default it has about 16 nearly square patches."""
    (left, right), (bottom, top) = sorted(_interval(x, "x")), sorted(_interval(y, "y"))
    if patches is None:
        stretch = np.sqrt((right - left) / (top - bottom))
        nx, ny = np.clip(np.ceil([4 * stretch - 0.25, 4 / stretch - 0.25]), 1, 32)
        patches = int(nx), int(ny)
    return _bilinear(_grid(_plane, (left, right), (bottom, top), order, patches, refine))


def _bilinear(mesh: SurfaceMesh) -> SurfaceMesh:
    """The new mesh, marked as a polygon, which bounds on its eigenvalues then need not sample."""
    mesh.atlas.chart.degree = 1  # type: ignore[attr-defined]
    return mesh


def _scaling(**lengths: float) -> Callable[[Array], Array]:
    return partial(np.multiply, np.array([positive_number(length, name) for name, length in lengths.items()]))


def _blocks(chart: Chart, count: int, move: Callable[[Array], Array], order: int, refine: int) -> SurfaceMesh:
    return from_chart(partial(deformed, chart, move), count, order).refine(whole_number(refine, "refine", 0, 30))


def _grid(formula: Callable[..., Any], u: Any, v: Any, order: int, patches: Patches, refine: int) -> SurfaceMesh:
    return parametric(formula, u, v, order=order, patches=patches).refine(whole_number(refine, "refine", 0, 30))


def _bulge(waves: Array, phases: Array, points: Array) -> Array:
    return points * np.exp(0.07 * np.cos(points @ waves + phases).sum(axis=-1, keepdims=True))


def _revolved(u: Array, section: Array) -> tuple[Array, Array, Array]:
    """The point at the angle u about the z axis whose distance from it and height are one complex number."""
    return section.real * np.cos(u), section.real * np.sin(u), section.imag


def _torus(R: float, r: float, u: Array, v: Array) -> tuple[Array, Array, Array]:
    return _revolved(u, R + r * np.exp(1j * v))


def _mobius(u: Array, v: Array) -> tuple[Array, Array, Array]:
    return _revolved(u, 1 + v / 2 * np.exp(0.5j * u))


def _stellarator(u: Array, v: Array) -> tuple[Array, Array, Array]:
    return _revolved(u, np.sum([c * np.exp(1j * (m * v + n * u)) for (m, n), c in _STELLARATOR.items()], axis=0))


def _cyclide(a: float, d: float, c: float, u: Array, v: Array) -> tuple[Array, Array, Array]:
    b, both = np.sqrt(a * a - c * c), -np.cos(u) * np.cos(v)
    scale = a - c * both
    x = (d * (c - a * both) + b * b * np.cos(u)) / scale
    return x, b * np.sin(u) * (a + d * np.cos(v)) / scale, b * np.sin(v) * (d - c * np.cos(u)) / scale


def _plane(u: Array, v: Array) -> tuple[Array, Array, float]:
    return u, v, 0.0
