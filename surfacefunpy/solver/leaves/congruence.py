"""Finding the patches whose local problems are the same, so that they share one factorization."""

import numpy as np

from ...kernels import Array

_SAME = 4e-12


def congruent(*fields: Array) -> tuple[Array, Array]:
    """The kind of each patch, and one patch of each kind. Each field has the patches along its first axis."""
    patches = len(fields[0])
    if fields[0].shape[-1] <= 4:  # Such leaves cost less than the search.
        return np.arange(patches), np.arange(patches)
    columns = []
    for field in fields:
        flat = np.ascontiguousarray(field).reshape(patches, -1).view(float)
        size = abs(flat).max(axis=1, keepdims=True).clip(1e-300)
        columns += [flat / size, np.log(size)]
    features = np.hstack(columns)
    direction = np.random.default_rng(0).uniform(-1, 1, features.shape[1])
    marks = features @ direction
    order = np.argsort(marks)
    new = np.concatenate([[True], np.diff(marks[order]) > _SAME * np.linalg.norm(direction)])
    model = np.empty(patches, np.int64)
    model[order] = order[new][np.cumsum(new) - 1]
    differs = abs(features - features[model]).max(axis=1) > _SAME
    models, kinds = np.unique(np.where(differs, np.arange(patches), model), return_inverse=True)
    return kinds, models
