"""The Hodge decomposition of a tangent field."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..kernels import Array
from ..kernels.chebyshev import from_lobatto, to_lobatto
from ..mesh.metric import cross
from ..runtime import warn
from ..solver.poisson import potential
from .orientation import signs
from .sampling import require_finite
from .scalar import SurfaceFun

Field = TypeVar("Field", bound=Any)  # SurfaceVec, which imports this module.

_OTHER = {"neumann": "dirichlet", "dirichlet": "neumann"}


@dataclass(frozen=True, eq=False)
class HodgeParts(Generic[Field]):
    """v = grad(potential) + n × grad(stream) + harmonic. It unpacks into those three fields."""

    curl_free: Field
    divergence_free: Field
    harmonic: Field
    potential: SurfaceFun
    stream: SurfaceFun

    def __iter__(self) -> Iterator[Field]:
        return iter((self.curl_free, self.divergence_free, self.harmonic))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: int) -> Field:
        return tuple(self)[index]

    def __repr__(self) -> str:
        return "HodgeParts(norms: curl_free {:.4g}, divergence_free {:.4g}, harmonic {:.4g})".format(
            *(part.norm() for part in self)
        )


def decompose(field: Field, boundary: str) -> HodgeParts[Field]:
    """Two least-squares problems, posed at the quadrature nodes so that the parts are orthogonal at any resolution."""
    if boundary not in _OTHER:
        raise ValueError(f'boundary must be "neumann" or "dirichlet", not {boundary!r}.')
    mesh, space, metric = field.mesh, field.space, field.mesh.quadrature
    n = signs(mesh, "The Hodge decomposition") * metric.normal

    def nodal(values: Array) -> Field:
        return field.wrap(space, from_lobatto(values))

    tangent = field.tangential()
    v = to_lobatto(require_finite(space, tangent.values))
    if (lost := (field - tangent).norm()) > 1e-4 * field.norm():
        warn(
            f"The field is not tangent: its normal part, {lost / field.norm():.2g} of its norm, is in none of the "
            "Hodge parts. Decompose v.tangential() to leave it out on purpose."
        )
    u = potential(mesh, tangent.values, boundary=boundary)
    psi = potential(mesh, from_lobatto(cross(v, n)), boundary=_OTHER[boundary])
    downhill, around = metric.gradient(to_lobatto(u)), cross(n, metric.gradient(to_lobatto(psi)))
    parts = nodal(downhill), nodal(around), nodal(v - downhill - around)
    return HodgeParts(*parts, SurfaceFun.wrap(space, u), SurfaceFun.wrap(space, psi))
