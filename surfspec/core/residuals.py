"""The paper's residual of an eigenpair."""

from typing import Any

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp, identity
from surfacefunpy.runtime import parallel_map

_ENTRIES = 2**18  # Nodal values in a batch, few enough to stay in the cache.
_NARROWEST = 8  # Columns in a batch, which fill the lanes of the kernels.


def residual_norms(operator: Any, B: SurfaceOp | None, values: np.ndarray, functions: Quasimatrix) -> np.ndarray:
    """‖L u - λ B u‖, or ‖T(λ) u‖ for a nonlinear problem, as `SurfaceOp.imbalance` measures them."""
    if not isinstance(operator, SurfaceOp):
        return np.array([operator(value).imbalance(u).norm() for value, u in zip(values, functions)], float)
    step = max(_NARROWEST, _ENTRIES // operator.space.size)
    B = identity(operator) if B is None else B  # In a weak form, even the identity must hold the same unknowns as L.
    if bc := (operator + B).bc:
        operator, B = (A if A.bc == bc else A.with_bc(bc) for A in (operator, B))

    functions.stored  # noqa: B018  (Any that were postponed are made on all cores, and not by one batch.)

    def batch(start: int) -> np.ndarray:
        U = functions[start : start + step]
        return (operator.imbalance(U) - B.imbalance(U) * values[start : start + step]).norms()

    return np.concatenate([np.empty(0), *parallel_map(batch, range(0, len(values), step))])
