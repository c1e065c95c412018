"""The paper's residual of an eigenpair."""

from typing import Any

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp
from surfacefunpy.runtime import parallel_map

_ENTRIES = 2**18  # Nodal values in a batch, few enough to stay in the cache.


def residual_norms(operator: Any, B: SurfaceOp | None, values: np.ndarray, functions: Quasimatrix) -> np.ndarray:
    """‖L u - λ B u‖, or ‖T(λ) u‖ for a nonlinear problem, with the operator applied patch by patch."""
    if not isinstance(operator, SurfaceOp):
        return np.array([operator(value).patchwise(u).norm() for value, u in zip(values, functions)], float)
    step = max(1, 3 * _ENTRIES // functions.mesh.points.size)

    def batch(start: int) -> np.ndarray:
        U = functions[start : start + step]
        return (operator.patchwise(U) - (U if B is None else B.patchwise(U)) * values[start : start + step]).norms()

    return np.concatenate([np.empty(0), *parallel_map(batch, range(0, len(values), step))])
