"""Which part of the brain a file belongs to. A structure is spelled as in GIFTI: "CortexLeft", "HippocampusRight"."""

import re

SIDES = ("left", "right")
# How FreeSurfer (lh.pial), BIDS (hemi-L), the HCP (S1200.L.midthickness) and nilearn (pial_left) mark a hemisphere.
# Before other words, as in left_hand, "left" is none.
_MARK = re.compile(
    r"(?<![^._ -])(?:hemi-[LR](?![^._-])|[LR](?=\.|$)|(?i:[lr]h(?![^._ -])"
    r"|(?:left|right)(?=$|\.|[_ -](?:hemi|cort|pial|white|mid|infl|sphere|thick|sulc|curv|mask))))"
)
_WORD = re.compile(r"(?i)(?:cifti_structure_)?(?:cortex[_ ]?|hemi-)?(l|r|lh|rh|left|right)")


def side_of(structure: str | None) -> str | None:
    """Whether a structure is on the "left" or the "right", if it is on just one. CortexRightAndLeft is not."""
    sides = [side for side in SIDES if structure and side in structure.lower()]
    return sides[0] if len(sides) == 1 else None


def cortex(side: str) -> str:
    """The structure of the cortex on the side that starts with this letter."""
    return "CortexLeft" if side[0] in "lL" else "CortexRight"


def side_in_cell(cell: str) -> str | None:
    """The side that a cell of a table names, if it is a word such as L, rh or CORTEX_LEFT."""
    return side_of(cortex(found[1])) if (found := _WORD.fullmatch(cell)) else None


def structure_in_name(name: str) -> str | None:
    """The cortex that the name of a file or a column marks, unless it marks both or neither."""
    marked = {cortex(mark.removeprefix("hemi-")) for mark in _MARK.findall(name)}
    return marked.pop() if len(marked) == 1 else None
