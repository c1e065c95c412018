"""Weyl's law."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Robin, SurfaceMesh


def weyl(mesh: SurfaceMesh, values: ArrayLike, terms: int = 2, *, bc: str | Robin | None = "dirichlet") -> Any:
    """Weyl's count of the eigenvalues of -Δ up to each value: (area λ ∓ boundary length √λ) / 4π.

    The second term is subtracted for the Dirichlet condition and added for the others.

    >>> import surfacefunpy as sf
    >>> weyl(sf.sphere(), [10, 100]).round(9)
    array([ 10., 100.])
    """
    if not isinstance(mesh, SurfaceMesh):
        raise TypeError(f"The first argument must be a SurfaceMesh, not {type(mesh).__name__}.")
    if terms not in (1, 2):
        raise ValueError(f"terms must be 1 (area) or 2 (area and boundary), not {terms!r}.")
    if not isinstance(bc, Robin) and bc not in (None, "dirichlet", "neumann"):
        raise ValueError(f'bc must be "dirichlet", "neumann" or Robin(alpha), not {bc!r}.')
    if np.iscomplexobj(values):
        raise ValueError("Weyl's law counts real eigenvalues. Pass their real parts.")
    positive = np.maximum(np.asarray(values, float), 0)
    edge = (terms - 1) * mesh.boundary_length * (-1 if bc in (None, "dirichlet") else 1)
    return (mesh.area * positive + edge * np.sqrt(positive)) / (4 * np.pi)
