"""Which space a mesh has, and which one an array from outside lies in."""

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from .elements import ElementSpace
from .patches import PatchSpace
from .space import Space


def space_of(mesh: SurfaceMesh) -> Space:
    """The space that solutions on a mesh lie in."""
    return ElementSpace(mesh) if mesh.elements else PatchSpace(mesh)


def space_for(mesh: SurfaceMesh, array: Array) -> Space:
    """The space of an array from a user or a file: the mesh's own if the shape fits, and otherwise the nodal one."""
    own = space_of(mesh)
    is_nodal = array.shape[-3:] == mesh.nodal_shape or array.shape[-len(own.shape) :] != own.shape
    return own.nodal_space if is_nodal else own
