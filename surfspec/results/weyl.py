"""Weyl's law."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Mixed, Robin, SurfaceMesh


def weyl(mesh: SurfaceMesh, values: ArrayLike, terms: int = 2, *, bc: str | Robin | Mixed | None = "dirichlet") -> Any:
    """Weyl's count of the eigenvalues of -Δ up to each value: (area λ ∓ boundary length √λ) / 4π.

    The second term is subtracted where the condition is Dirichlet's, and added elsewhere. Periodic sides have none.

    >>> import surfacefunpy as sf
    >>> weyl(sf.sphere(), [10, 100]).round(9)
    array([ 10., 100.])
    """
    if not isinstance(mesh, SurfaceMesh):
        raise TypeError(f"The first argument must be a SurfaceMesh, not {type(mesh).__name__}.")
    if terms not in (1, 2):
        raise ValueError(f"terms must be 1 (area) or 2 (area and boundary), not {terms!r}.")
    if not isinstance(bc, Robin | Mixed) and bc not in (None, "dirichlet", "neumann"):
        raise ValueError(f'bc must be "dirichlet", "neumann", Robin(alpha) or an operator\'s bc, not {bc!r}.')
    if np.iscomplexobj(values):
        raise ValueError("Weyl's law counts real eigenvalues. Pass their real parts.")
    positive = np.maximum(np.asarray(values, float), 0)
    parts = zip(bc.kinds, bc.lengths) if isinstance(bc, Mixed) else [(bc, mesh.boundary_length)]
    edges = ((kind, length) for kind, length in parts if isinstance(kind, str | Robin | None))
    edge = (terms - 1) * sum(-length if kind in (None, "dirichlet") else length for kind, length in edges)
    return (mesh.area * positive + edge * np.sqrt(positive)) / (4 * np.pi)
