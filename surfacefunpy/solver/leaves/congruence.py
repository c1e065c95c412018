"""Finding the leaves whose local problems are the same, so that they share one factorization."""

import numpy as np

from ...kernels import Array

_SAME = 4e-12


def congruent(cells: int, fields: list[Array]) -> tuple[Array, Array]:
    """The kind of each leaf, and one leaf of each kind. Each field has the leaves along its first axis."""
    if not fields:
        return (every := np.arange(cells)), every
    columns = []
    for field in fields:
        flat = np.ascontiguousarray(field).reshape(cells, -1).view(float)
        size = abs(flat).max(axis=1, keepdims=True).clip(1e-300)
        columns += [flat / size, np.log(size)]
    features = np.hstack(columns)
    direction = np.random.default_rng(0).uniform(-1, 1, features.shape[1])
    marks = features @ direction
    order = np.argsort(marks)
    new = np.concatenate([[True], np.diff(marks[order]) > _SAME * np.linalg.norm(direction)])
    model = np.empty(cells, np.int64)
    model[order] = order[new][np.cumsum(new) - 1]
    differs = abs(features - features[model]).max(axis=1) > _SAME
    models, kinds = np.unique(np.where(differs, np.arange(cells), model), return_inverse=True)
    return kinds, models
