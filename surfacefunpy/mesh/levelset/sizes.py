"""How long the edges of a layout should be, at each place."""

import numpy as np
from scipy.spatial import KDTree

from ...kernels import Array
from ..topology import row_labels

_GROWTH = 0.9  # Far from a fine place, lengths grow by this much for each unit of distance.


class Sizes:
    """The length min over k of hypot(lengths[k], growth * |x - points[k]|), but at most `longest`.

    That is a distance to the nearest point in four dimensions, which a tree finds.
    """

    def __init__(self, points: Array, lengths: Array, longest: float) -> None:
        lengths = lengths.clip(max=longest)
        order = np.argsort(np.log2(lengths / longest).round(1), kind="stable")  # Rounding errors must not break ties.
        points, lengths = points[order], lengths[order]
        # Of the wishes that lie within about a quarter of their length of each other, the least speaks for all.
        octaves = np.floor(np.log2(lengths / longest) + 0.3)
        voxels = np.floor((points - points.min(axis=0)) / (longest * 2.0 ** (octaves - 2))[:, None] + 0.3)
        kept = np.unique(row_labels(octaves, *voxels.T), return_index=True)[1]
        self._points, self._lengths, self._longest = points[kept], lengths[kept], longest
        self._tree = KDTree(np.c_[_GROWTH * self._points, self._lengths], compact_nodes=False)  # Six times faster here.

    def __call__(self, points: Array) -> Array:
        lifted = np.c_[_GROWTH * points, np.zeros(len(points))]
        return self._tree.query(lifted)[0].clip(max=self._longest)

    def shortened(self, factor: float) -> "Sizes":
        """These sizes with the longest multiplied by a factor."""
        return Sizes(self._points, self._lengths, factor * self._longest)

    def tightened(self, points: Array, lengths: Array) -> "Sizes":
        """These sizes with further wishes."""
        return Sizes(np.r_[self._points, points], np.r_[self._lengths, lengths], self._longest)
