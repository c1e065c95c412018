"""The surface of a mesh of solid cells."""

from collections.abc import Sequence

import numpy as np

from ..kernels import Array
from ..mesh.elements import Elements
from ..mesh.topology import row_labels

# The faces of each cell by its number of nodes, in VTK's order: tetrahedron, pyramid, wedge, hexahedron, and the
# quadratic tetrahedron.
_FACES = {
    4: ["021", "013", "123", "203"],
    5: ["0321", "014", "124", "234", "304"],
    6: ["012", "354", "0341", "1452", "2530"],
    8: ["0321", "4567", "0154", "1265", "2376", "3047"],
    10: ["021654", "013487", "123598", "203679"],
}


def outer_faces(solids: Sequence[Array]) -> list[Elements]:
    """The faces that belong to just one of the cells, which come in arrays of shape (cells, nodes)."""
    faces: dict[int, list[Array]] = {}
    for cells in solids:
        if cells.shape[1] not in _FACES:
            raise ValueError(f"it holds only solid cells with {cells.shape[1]} nodes. Save their surface instead.")
        for face in _FACES[cells.shape[1]]:
            faces.setdefault(len(face), []).append(cells[:, list(map(int, face))])
    blocks = []
    for size, parts in faces.items():
        nodes = np.concatenate(parts)
        labels = row_labels(*np.sort(nodes, axis=1).T)
        blocks.append(Elements(4 if size == 4 else 3, nodes[np.bincount(labels)[labels] == 1]))
    return blocks
