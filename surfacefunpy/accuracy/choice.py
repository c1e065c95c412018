"""Which outlook a space has."""

from ..spaces.elements import ElementSpace
from ..spaces.patches import PatchSpace
from .outlook import Given, Outlook, Sampler
from .patches import PatchOutlook
from .triangles import ElementOutlook

_OUTLOOKS: dict[type, type[Outlook]] = {PatchSpace: PatchOutlook, ElementSpace: ElementOutlook}


def outlook(given: Given, sampler: Sampler, samples: int, columns: int) -> Outlook:
    """The outlook that suits the space of the mesh."""
    return _OUTLOOKS[type(given.mesh.space)](given, sampler, samples, columns)
