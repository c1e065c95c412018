"""Fixtures and settings for all tests."""

import os
from pathlib import Path

# The tests' matrices are too small for BLAS's own threads, which only spin, and badly so on a busy machine.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

import surfacefunpy as sf

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and real meshes beside the project. Tests that take it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no shared folder beside the project")
    return folder


@pytest.fixture(scope="session")
def l_shape():
    """Three unit squares, at a given order."""
    vertices = [[-1, -1], [0, -1], [-1, 0], [0, 0], [1, 0], [-1, 1], [0, 1], [1, 1]]
    return lambda order: sf.from_polygons(vertices, [[0, 1, 3, 2], [2, 3, 6, 5], [3, 4, 7, 6]], order=order)


@pytest.fixture(scope="session")
def sector():
    """Three quarters of the unit disk, with a collapsed side at the re-entrant corner."""
    return lambda order: sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, 1.5 * np.pi), order=order, patches=(1, 3)
    )


@pytest.fixture(scope="session")
def smooth_box():
    """The Catmull-Clark limit of a box, which has eight extraordinary vertices."""
    vertices = [[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    return lambda order: sf.from_polygons(vertices, faces, order=order, smooth=True)
