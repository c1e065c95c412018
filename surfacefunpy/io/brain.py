"""GIFTI and FreeSurfer surfaces, through nibabel."""

import numpy as np

from ..kernels import Array
from ..mesh.faces import Faces
from .libraries import guarded, on_disk


def read_gifti(data: bytes) -> tuple[Array, Faces]:
    """The vertices and triangles of a GIFTI file."""
    from nibabel.gifti import GiftiImage

    with guarded("GIFTI"):
        image = GiftiImage.from_bytes(data)
        points, triangles = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if len(points) != 1 or len(triangles) != 1 or np.ndim(triangles[0].data) != 2:
        raise ValueError(
            f"this GIFTI file has {len(points)} point sets and {len(triangles)} lists of triangles, not one of each. "
            "A file of per-vertex data holds no surface: read the .surf.gii file that goes with it."
        )
    return np.asarray(points[0].data), Faces.from_blocks([np.asarray(triangles[0].data)])


def read_freesurfer(data: bytes) -> tuple[Array, Faces]:
    """The vertices and triangles of a FreeSurfer surface, such as lh.pial."""
    from nibabel.freesurfer import read_geometry

    with on_disk(data) as path, guarded("FreeSurfer surface", "Per-vertex data, such as lh.curv, holds no surface."):
        points, triangles = read_geometry(path)[:2]
    return points, Faces.from_blocks([triangles])
