"""A z-buffer that draws a scene without OpenGL.

The visible triangle of each pixel is found once. Colours, light and lines are then worked out pixel by pixel,
so lines are hidden exactly where the surface is, and further panels or frames cost little.
"""

import numpy as np
from scipy.sparse import csr_array

from ..kernels import Array
from ..kernels.compiling import compiled
from ..mesh.facets import Facets
from .arrows import Solid
from .scene import ARROW_COLOUR, Panel, Scene
from .style import AMBIENT, HEADLIGHT, INK, KEY_DIRECTION, KEY_LIGHT, PLAIN


@compiled()
def _cover(screen: Array, triangles: Array, first: int, depth: Array, owner: Array, weights: Array) -> None:
    """Record at each pixel the nearest triangle so far, numbered from `first`, and its barycentric weights there."""
    x, y, z = screen[0], screen[1], screen[2]
    for k in range(len(triangles)):
        a, b, c = triangles[k, 0], triangles[k, 1], triangles[k, 2]
        area = (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a])
        if abs(area) < 1e-12:
            continue
        top, bottom = max(int(min(y[a], y[b], y[c])), 0), min(int(max(y[a], y[b], y[c]) + 1.001), depth.shape[0])
        left, right = max(int(min(x[a], x[b], x[c])), 0), min(int(max(x[a], x[b], x[c]) + 1.001), depth.shape[1])
        for i in range(top, bottom):
            for j in range(left, right):
                u = ((j - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (i - y[a])) / area
                v = ((x[b] - x[a]) * (i - y[a]) - (j - x[a]) * (y[b] - y[a])) / area
                near = z[a] + u * (z[b] - z[a]) + v * (z[c] - z[a])
                # The slack closes the pinholes that rounded digits leave between patches.
                if min(u, v, 1 - u - v) > -1e-3 and near > depth[i, j]:
                    depth[i, j], owner[i, j] = near, first + k
                    weights[i, j, 0], weights[i, j, 1], weights[i, j, 2] = 1 - u - v, u, v


class _Fragments:
    """The pixels where one solid is seen."""

    def __init__(self, solid: Solid, screen: Array, owner: Array, weights: Array, basis: Array) -> None:
        self.pixels = np.flatnonzero((owner >= 0) & (owner < len(solid.triangles)))
        self.triangle = owner.take(self.pixels)
        self.corners = solid.triangles.T
        rows = np.arange(0, 3 * len(self.pixels) + 1, 3)
        entries = weights.reshape(-1, 3).take(self.pixels, axis=0), solid.triangles.take(self.triangle, axis=0)
        self.interpolation = csr_array(
            (entries[0].ravel(), entries[1].ravel(), rows), shape=(len(self.pixels), len(solid.points))
        )
        self.dx, self.dy = (screen[k][self.corners[1:]] - screen[k][self.corners[0]] for k in (0, 1))
        self.area = self.dx[0] * self.dy[1] - self.dx[1] * self.dy[0]

        normals = self.interpolation @ (solid.normals @ basis.T).astype(np.float32)
        facing = np.where(self.area < 0, 1, -1).astype(np.float32).take(self.triangle)  # Both sides are lit.
        normals *= (facing / np.sqrt(np.einsum("ij,ij->i", normals, normals) + 1e-20))[:, None]
        key = np.array(KEY_DIRECTION, np.float32)
        halfway = key + np.array([0, 0, 1], np.float32)
        self.light = AMBIENT + HEADLIGHT * normals[:, 2].clip(0) + KEY_LIGHT * (normals @ key).clip(0)
        self.gloss = 0.16 * (normals @ halfway / np.linalg.norm(halfway)).clip(0.5) ** 60

    def slope(self, values: Array) -> Array:
        """How much real values at the points change from one pixel to the next, at each pixel."""
        one, two = values[self.corners[1:]] - values[self.corners[0]]
        rise = np.hypot(one * self.dy[1] - two * self.dy[0], two * self.dx[0] - one * self.dx[1])
        return (rise / np.maximum(abs(self.area), 1e-12)).take(self.triangle)

    def lit(self, colours: Array) -> Array:
        """Colours, one in all or one a pixel, under the lights."""
        return np.asarray(colours, np.float32) * self.light[:, None] + self.gloss[:, None]


def _stroke(distance: Array, width: Array | float) -> Array:
    """How much of each pixel a line covers, given the distance to it in pixels."""
    return np.minimum(width / 2 + 0.5 - distance, width).clip(0, 1)


class Rasterizer:
    """Draws the panels of one scene as RGBA images, with values from 0 to 1, of the given shape."""

    def __init__(self, scene: Scene, shape: tuple[int, int]) -> None:
        self.scene, self.shape = scene, shape
        camera = scene.camera
        solids = [solid for solid in (scene.surface, scene.arrows) if solid is not None]
        screens = [camera.project(solid.points, shape) for solid in solids]
        for screen in screens[1:]:
            screen[2] += 0.01 * max(shape)  # Tangent arrows lie half in the surface: bring them forward.
        depth, owner = np.full(shape, -np.inf), np.full(shape, -1, np.int64)
        weights = np.zeros((*shape, 3), np.float32)
        firsts = (0, len(scene.surface.triangles))
        for solid, screen, first in zip(solids, screens, firsts):
            _cover(screen, np.ascontiguousarray(solid.triangles, np.int64), first, depth, owner, weights)
        self.surface, *others = (
            _Fragments(solid, screen, owner - first, weights, camera.basis)
            for solid, screen, first in zip(solids, screens, firsts)
        )
        self.backdrop = np.zeros((owner.size, 4), np.float32)
        self.backdrop[:, 3] = owner.ravel() >= 0
        for arrows in others:
            self.backdrop[arrows.pixels, :3] = arrows.lit(np.array(ARROW_COLOUR))
        self.contour_width, self.edge_width = scene.line_widths(max(shape))
        self.edges = self._edges()

    def _edges(self) -> Array:
        """The cover of the boundary, and of the patch edges if they are wanted."""
        scene, seen = self.scene, self.surface
        cover = np.zeros(len(seen.pixels), np.float32)
        if scene.mesh.is_closed and not scene.style.edges:
            return cover
        # Only the inner half of a line on the boundary is drawn.
        widths = np.where(scene.cells.boundary, 2 * self.contour_width, self.edge_width * bool(scene.style.edges))
        if isinstance(scene.cells, Facets):
            for side in range(3):  # The height over a side is the weight of the corner that faces it.
                height = np.tile(np.arange(3) == (side + 2) % 3, len(widths)).astype(np.float32)
                distance = seen.interpolation @ height / (seen.slope(height) + 1e-30)
                cover = np.maximum(cover, _stroke(distance, widths[seen.triangle, side]))
            return cover
        patch = seen.triangle // (2 * (scene.cells.samples - 1) ** 2)
        grids = np.meshgrid(scene.cells.parameters, scene.cells.parameters, indexing="ij")
        for grid, (low, high) in zip(grids, ((3, 1), (0, 2))):
            parameter = np.tile(grid.ravel(), scene.mesh.n_patches).astype(np.float32)
            here = seen.interpolation @ parameter
            width = widths.take(4 * patch + np.where(here > 0, high, low))
            cover = np.maximum(cover, _stroke((1 - abs(here)) / (seen.slope(parameter) + 1e-30), width))
        return cover

    def _contours(self, values: Array, levels: Array, span: float) -> Array:
        here = self.surface.interpolation @ values
        nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, here)]
        slope = self.surface.slope(values)
        flat = ~(slope * max(self.shape) > 1e-6 * span)  # A plateau at a level would show its rounding errors.
        return np.where(flat, 0, _stroke(abs(here - nearest) / np.where(flat, 1, slope), self.contour_width))

    def __call__(self, panel: Panel) -> Array:
        colours, ink = np.array(PLAIN), self.edges
        if panel.values is not None and panel.colours is not None:
            with np.errstate(invalid="ignore"):
                values = self.scene.sample(panel.values)
                colours = panel.colours(self.surface.interpolation @ values)
                if len(levels := panel.colours.levels(self.scene.style.contours)):
                    span = panel.colours.high - panel.colours.low
                    ink = np.fmax(ink, self._contours(abs(values) if panel.colours.phase else values, levels, span))
        colours = self.surface.lit(colours)
        inked = np.flatnonzero(ink)
        colours[inked] += 0.85 * ink[inked, None] * (INK - colours[inked])
        image = self.backdrop.copy()
        image[self.surface.pixels, :3] = colours.clip(0, 1)
        return image.reshape(*self.shape, 4)

    def close(self) -> None:
        """There is nothing to release."""
