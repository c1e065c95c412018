"""Counting the floating-point operations of eigs, and measuring how many the machine can do."""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from harness import timed

from surfacefunpy.solver.elimination import factorization
from surfacefunpy.solver.modal import lanczos, modes


def product_speed():
    """Operations a second in a large matrix product on all cores."""
    A = np.random.default_rng(0).random((3000, 3000))
    return 2 * len(A) ** 3 / timed(lambda: A @ A, 3)[0]


def operations(job):
    """The operations in the job's dense work. A symmetric eigenproblem of size n counts as 14 n³ / 3."""
    counts = []
    costs = [
        (lanczos, "block_dots", lambda Q, W: 2 * Q.size * W.shape[1]),
        (lanczos, "block_subtract", lambda Q, H, W, **_: 2 * Q.size * W.shape[1]),
        (modes.Modes, "complete", lambda self, X, t, r, k, out: 4 * out.size * out.shape[-1]),
        (modes.Modes, "complete", lambda self, f, t, r, k, out: 2 * len(out) * self.leaves.offset * out[0, 0].size),
        (factorization, "condense", lambda A, kinds, unknowns, x, g, work: 2 * x.size * A.shape[2]),
        (factorization, "expand", lambda A, kinds, unknowns, g, x, work: 2 * x.size * A.shape[2]),
        (modes, "multiply", lambda A, kinds, x, out: 2 * x.size * A.shape[2]),
        (modes.Merges, "solve", lambda self, g: 4 * self.tree.entries * g.shape[1]),
        (modes.Modes, "factor", lambda self, z: self.leaves.tree.work.sum() + 2 * self.C.size * self.C.shape[-1]),
        (np.linalg, "eigh", lambda A: 14 / 3 * A.size * A.shape[-1]),
    ]

    def counted(function, cost):
        return lambda *given, **named: (counts.append(cost(*given, **named)), function(*given, **named))[1]

    with ExitStack() as stack:
        for owner, name, cost in costs:
            stack.enter_context(patch.object(owner, name, counted(getattr(owner, name), cost)))
        job()
    return sum(counts)
