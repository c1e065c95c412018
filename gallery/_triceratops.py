"""The control mesh of a triceratops: a tube of rings from tail to beak, with legs, horns and spikes drawn out of it."""

from itertools import pairwise

import numpy as np

import surfacefunpy as sf

VIEW = (-62, 14)
SIDES = 12
# The x and z of a ring's centre, its half-width and half-height, and the degrees by which its top leans back.
RINGS = [
    (-2.25, 0.66, 0.02, 0.02, 0),  # 0: the tip of the tail
    (-1.90, 0.62, 0.06, 0.07, 0),
    (-1.50, 0.72, 0.13, 0.15, 15),
    (-1.12, 0.92, 0.25, 0.28, 15),
    (-0.80, 1.02, 0.42, 0.44, 5),  # 4: the hips
    (-0.32, 1.02, 0.52, 0.54, 0),
    (0.00, 0.97, 0.55, 0.56, 0),
    (0.28, 0.92, 0.48, 0.48, 0),  # 7: the shoulders
    (0.64, 0.90, 0.36, 0.36, 0),
    (0.88, 0.94, 0.25, 0.26, 10),
    (1.00, 1.02, 0.27, 0.30, 25),  # 10: the neck
    (0.83, 1.29, 0.62, 0.63, 28),  # 11: the rim of the frill
    (0.94, 1.33, 0.62, 0.63, 28),
    (1.17, 1.04, 0.30, 0.35, 15),  # 13: the brow
    (1.38, 0.98, 0.27, 0.32, -8),
    (1.56, 0.87, 0.19, 0.23, -15),  # 15: the nose
    (1.76, 0.81, 0.15, 0.20, -15),
    (1.92, 0.72, 0.08, 0.14, -25),
    (1.97, 0.58, 0.02, 0.04, -50),
]
# A limb leaves some sides behind a ring, counted from the spine, and passes through circles (x, y, z, radius).
LIMBS = [
    (4, [3, 4], [(-0.52, 0.50, 0.54, 0.25), (-0.51, 0.48, 0.36, 0.18), (-0.62, 0.46, 0.18, 0.15),
                 (-0.58, 0.46, 0.05, 0.20), (-0.58, 0.46, 0.00, 0.20)]),
    (7, [4, 5], [(0.45, 0.36, 0.47, 0.18), (0.43, 0.41, 0.32, 0.145), (0.48, 0.41, 0.16, 0.13),
                 (0.52, 0.42, 0.05, 0.17), (0.52, 0.42, 0.00, 0.17)]),
    (13, [1], [(1.35, 0.17, 1.38, 0.125), (1.54, 0.24, 1.57, 0.095), (1.80, 0.29, 1.68, 0.06),
               (2.02, 0.29, 1.83, 0.015)]),
    (15, [0], [(1.72, 0, 1.09, 0.09), (1.77, 0, 1.18, 0.06), (1.79, 0, 1.31, 0.015)]),
]  # fmt: skip


def control_mesh() -> tuple[np.ndarray, list[list[int]]]:
    """Vertices and quadrilaterals."""
    vertices: list[np.ndarray] = []
    faces: list[list[int]] = []

    def add(points: np.ndarray) -> list[int]:
        vertices.extend(points)
        return list(range(len(vertices) - len(points), len(vertices)))

    def band(a: list[int], b: list[int]) -> list[list[int]]:
        return [[a[k - 1], a[k], b[k], b[k - 1]] for k in range(len(a))]

    def close(loop: list[int]) -> None:
        faces.extend([loop[k], loop[k + 1], loop[-k - 2], loop[-k - 1]] for k in range(len(loop) // 2 - 1))

    def draw_out(ring: int, sides: list[int], circles: np.ndarray) -> None:
        corners = [min(sides) - 1, *sorted(sides)]
        loop = [rings[ring][k] for k in corners] + [rings[ring + 1][k] for k in corners[::-1]]
        for side in sides:
            faces.remove(band(rings[ring], rings[ring + 1])[side])
        turns = 2 * np.pi * np.arange(len(loop)) / len(loop)
        polygon, spokes = np.c_[np.cos(turns), np.sin(turns)], np.array([vertices[k] for k in loop])
        headings = np.gradient([spokes.mean(axis=0), *circles[:, :3]], axis=0)[1:]
        for (*centre, radius), heading in zip(circles, headings):
            # The regular polygon across the heading that is least twisted against the last loop.
            across = np.eye(3) - np.outer(heading, heading) / (heading @ heading)
            left, _, right = np.linalg.svd(polygon.T @ spokes @ across, full_matrices=False)
            spokes = polygon @ left @ right
            last, loop = loop, add(centre + radius * spokes)
            faces.extend(band(last, loop))
        close(loop)

    angles = 2 * np.pi * (np.arange(SIDES) + 0.5) / SIDES
    rings = []
    for x, z, width, height, lean in RINGS:
        up = height * np.cos(angles) * np.exp(1j * np.radians(lean))
        rings.append(add(np.c_[x - up.imag, width * np.sin(angles), z + up.real]))
    for a, b in pairwise(rings):
        faces.extend(band(a, b))
    close(rings[0])
    close(rings[-1])
    for ring, sides, circles in LIMBS:
        draw_out(ring, sides, np.array(circles))
        if sides != [0]:
            draw_out(ring, [-side for side in sides], np.array(circles) * [1, -1, 1, 1])
    hub = np.mean([vertices[k] for k in rings[11] + rings[12]], axis=0)
    for side in range(-3, 4):
        rim = np.mean([vertices[k] for k in band(rings[11], rings[12])[side]], axis=0)
        draw_out(11, [side], np.c_[hub + np.outer([1.1, 1.3], rim - hub), [0.075, 0.025]])
    return np.array(vertices), faces


def triceratops(order: int) -> sf.SurfaceMesh:
    """The Catmull-Clark limit surface."""
    return sf.from_polygons(*control_mesh(), order=order, smooth=True)
