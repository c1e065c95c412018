"""Which part of the brain a file belongs to. A structure is spelled as in GIFTI: "CortexLeft", "HippocampusRight"."""

import re
from pathlib import PurePath

SIDES = ("left", "right")
# How FreeSurfer (lh.pial), BIDS (hemi-L), the HCP (S1200.L.midthickness) and nilearn (pial_left) mark a hemisphere.
_MARK = re.compile(r"(?:^|(?<=[._-]))(?:[lr]h|hemi-[LR]|left|right)(?=$|[._-])|(?:^|(?<=\.))[LR](?=\.)")


def side_of(structure: str | None) -> str | None:
    """Whether a structure is on the "left" or the "right", if it is on either."""
    return next((side for side in SIDES if structure and structure.lower().endswith(side)), None)


def cortex(side: str) -> str:
    """The structure of the cortex on the side that starts with this letter."""
    return "CortexLeft" if side[0] in "lL" else "CortexRight"


def structure_in_name(path: PurePath) -> str | None:
    """The cortex that a file's name marks, unless it marks both or neither."""
    marked = {cortex(mark.removeprefix("hemi-")) for mark in _MARK.findall(path.name)}
    return marked.pop() if len(marked) == 1 else None
