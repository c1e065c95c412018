"""Sums over the nodes that neighbouring patches share."""

from . import Array
from .compiling import compiled


@compiled()
def add_up(values: Array, starts: Array, nodes: Array) -> None:
    """In each row of `values`, replace the entries of each group `nodes[starts[k]:starts[k + 1]]` by their sum."""
    for row in range(len(values)):
        for k in range(len(starts) - 1):
            total = values[row, nodes[starts[k]]]
            for j in range(starts[k] + 1, starts[k + 1]):
                total += values[row, nodes[j]]
            for j in range(starts[k], starts[k + 1]):
                values[row, nodes[j]] = total
