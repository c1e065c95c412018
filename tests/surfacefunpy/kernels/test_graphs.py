import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import surfacefunpy as sf
from surfacefunpy.kernels.compiling import interpreted
from surfacefunpy.kernels.graphs import climb, join


@pytest.mark.parametrize("edges", [0, 40, 150, 600])
def test_components_are_numbered_as_scipy_numbers_them(edges):
    pairs = np.random.default_rng(edges).integers(300, size=(2, edges))
    expected = connected_components(coo_array((np.ones(edges), tuple(pairs)), (300, 300)), directed=False)[1]
    for version in join, interpreted(join):
        version(pairs, labels := np.empty(300, np.int64))
        np.testing.assert_array_equal(labels, expected)


@pytest.mark.parametrize("version", [climb, interpreted(climb)], ids=["compiled", "interpreted"])
def test_a_node_passes_up_the_free_unknowns_that_it_shares_with_the_rest(version, monkeypatch):
    monkeypatch.setattr("surfacefunpy.solver.elimination.tree.sparing", lambda *_: version)
    tree = sf.Pencil(-sf.laplacian(sf.disk(order=4, refine=2)))._discrete.stiffness.tree
    layout, below = tree.layout, []
    for node, (children, span) in enumerate(zip(layout.children, layout.span)):
        below.append(layout.order[slice(*span)] if children[0] < 0 else np.concatenate([below[k] for k in children]))
        shared = np.intersect1d(tree.unknowns[below[-1]], np.delete(tree.unknowns, below[-1], axis=0))
        np.testing.assert_array_equal(
            layout.remaining[slice(*layout.rest[node : node + 2])], shared[shared < tree.size]
        )
