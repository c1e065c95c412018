"""Which leaves solve a problem."""

from ...spaces.elements import ElementSpace
from ...spaces.space import Space
from ..form import Boundary, Form
from .base import FormLeaves
from .collocation import Collocation
from .conforming import Conforming
from .elements import ElementLeaves
from .galerkin import Galerkin
from .impedance import Impedance
from .tied import tied


def conforming(form: Form, boundary: Boundary, space: Space | None = None) -> Conforming:
    """Galerkin's leaves in a space, by default the mesh's own. The plane outside is coupled only to nodal values."""
    space = space or form.mesh.space
    if isinstance(space, ElementSpace) and boundary.kind != "unbounded":
        return tied(ElementLeaves(space, form, boundary))
    return tied(Galerkin(form, boundary))


METHODS = "galerkin", "collocation", "impedance"


def leaves_for(form: Form, boundary: Boundary, method: str) -> FormLeaves:
    """The leaves of one of the `METHODS`."""
    if method == "galerkin":
        return conforming(form, boundary)
    if len(boundary.ties):
        raise ValueError(
            f'method="{method}" cannot tie periodic sides. Use method="galerkin". If a function that jumps multiplies '
            "a second derivative, divide the equation by it first."
        )
    return (Collocation if method == "collocation" else Impedance)(form, boundary)
