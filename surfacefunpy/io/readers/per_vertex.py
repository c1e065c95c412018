"""Files that hold values at the vertices of a mesh, as tables with a row for each vertex."""

import re
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..parsing import ARRAY_MEMORY, Unsupported, contents, guarded, on_disk
from ..text.columns import read_columns
from ..text.decoding import decode, quoted
from ..text.lines import Lines
from .brain import FREESURFER_TRIANGLES, gifti_image, gifti_structure
from .foreign import by_opening
from .hemispheres import SIDES, cortex, side_in_cell, side_of, structure_in_name
from .images import chosen_part, read_image

_CURV = b"\xff\xff\xff"
_IMAGES = {".mgh": "MGH", ".mgz": "MGH", ".nii": "NIfTI"}
_SURFACE = "it holds a surface, not values at its vertices. Read it with read_mesh."
# What atlases call the first entry of their colour table, if it is no region.
_NO_REGION = re.compile(rb"(?i)unknown|unlabel|unassigned|undefined|background|medial.?wall|outside|^none$|^\?*$")
_PICK = 'pass structure="left" or "right".'


class Values(NamedTuple):
    """A table with a row for each vertex, and what its file says of it."""

    table: Array
    structure: str | None = None
    absent: Array | None = None  # The vertices that a CIFTI file leaves out. The table has 0 there.
    marked: Array | None = None  # The vertices that the file marks as a mask, if those are not just the nonzero ones.
    sides: tuple[str | None, ...] = ()  # The hemisphere that each column's heading names.
    note: str = ""  # What else may be the cause, if the table has the wrong length.


def _listed(vertices: Array, count: int) -> Array:
    if len(vertices) and not 0 <= vertices.min() <= vertices.max() < count:
        raise ValueError(
            f"it lists vertices from {vertices.min()} to {vertices.max()}, but the mesh has {count}, numbered from 0. "
            "Check that it belongs to this surface."
        )
    return vertices


def _read_gifti(data: bytes, path: Path, count: int) -> Values:
    image = gifti_image(data, path)
    geometry, index = [
        [array for intent in intents for array in image.get_arrays_from_intent(intent)]
        for intents in (("pointset", "triangle"), ("node index",))
    ]
    arrays = [np.asarray(array.data) for array in image.darrays if array not in geometry + index]
    if not arrays:
        raise ValueError(_SURFACE if geometry else "it holds no arrays.")
    with guarded("GIFTI", "Its arrays must all have one length."):
        table = np.column_stack(arrays)
    if not index or len(listed := np.ravel(index[0].data)) != len(table):
        return Values(table, gifti_structure(image))
    full = np.full((count, table.shape[1]), np.nan)
    full[_listed(listed.astype(np.int64), count)] = table
    return Values(full, gifti_structure(image))


def _read_label(data: bytes, count: int) -> Array:
    """1 at the vertices that a FreeSurfer label lists, and 0 at the others."""
    lines = Lines.of(decode(data))
    rows = lines[1:]
    if not len(lines) or lines.integers(lines.first[:1], "the number of vertices") != len(rows):
        raise ValueError("this label does not have one line for each vertex that it announces. Is the file cut off?")
    rows.refuse(rows.sizes != 5, "should give a vertex, its x y z and a value", "Is the file cut off?")
    return np.isin(np.arange(count), _listed(rows.integers(rows.first, "a vertex"), count)) * 1.0


def _read_annotation(data: bytes) -> Values:
    """The place of each vertex's colour in the colour table, or -1 if it has none."""
    from nibabel.freesurfer import read_annot

    with on_disk(data) as file, guarded("FreeSurfer"):
        count = int.from_bytes(data[:4])
        vertices = np.frombuffer(data, ">i4", 2 * count, 4)[::2]  # nibabel takes them to be in order.
        if not any(data[4 + 8 * count :][:4]):
            raise Unsupported("this annotation has no colour table. Save it again with one, or as a .label file.")
        colours, table, names = read_annot(file, orig_ids=True)  # nibabel would give a stray colour the next region.
        known, places = np.unique(table[:, -1], return_index=True)
        nearest = np.searchsorted(known, colours).clip(0, len(known) - 1)
        regions = np.where((known[nearest] == colours) & (colours != 0), places[nearest], -1)[
            np.argsort(vertices, kind="stable")
        ]
        return Values(regions, marked=regions >= (1 if _NO_REGION.search(names[0]) else 0))


def _read_image(data: bytes, kind: str, count: int, structure: str | None) -> Values:
    if not isinstance(found := read_image(data, kind, count), list):
        return Values(found)
    part = chosen_part(found, structure, count)
    table, absent = np.zeros((count, part.table.shape[1]), part.table.dtype), np.ones(count, bool)
    table[_listed(part.vertices, count)], absent[part.vertices] = part.table, False
    marked = (np.nan_to_num(table) != 0).any(axis=1)
    # One map with zeros in it may be meant for a threshold, so it is judged like any other mask.
    return Values(table, part.structure, absent, marked if table.shape[1] > 1 or (marked != absent).all() else None)


def _read_text(data: bytes, suffix: str, count: int, structure: str | None) -> Values:
    if foreign := by_opening(data[:1000], None):
        raise ValueError(f"this is {foreign}.")
    if "\0" in decode(data[:1000]):
        raise ValueError("its format is unknown. The formats are GIFTI, CIFTI, FreeSurfer, NIfTI, .npy and text.")
    table, titles, rows, heading = read_columns(data, (count, 2 * count), suffix == ".csv", side_in_cell)
    note = f" The text {quoted(heading.cells)} on line {heading.line} was taken for a heading." if heading else ""
    sides = tuple(side_of(structure_in_name(title)) or side_in_cell(title) for title in titles)
    if rows is None or len(table) == count:  # A surface of both hemispheres takes all the rows.
        own = cortex(rows[0]) if rows is not None and len(set(rows)) == 1 else None
        return Values(table, own, sides=sides, note=note)
    if (side := side_of(structure) if set(rows) == set(SIDES) else rows[0]) is None:
        raise ValueError(f"it has {len(table)} values. Since it holds both hemispheres, {_PICK}")
    return Values(table[rows == side], cortex(side), note=note)


def _read(path: Path, count: int, structure: str | None) -> Values:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    data = contents(path, ARRAY_MEMORY) if suffix in (*_IMAGES, ".npy") else contents(path)
    if not data or data.isspace():
        raise ValueError("the file is empty.")
    if data.startswith(b"\x93NUMPY") or suffix == ".npy":
        if re.search(rb"'descr': '\|O", data[:200]):
            raise ValueError("it holds Python objects, not numbers. Save it again, as array.astype(float).")
        with guarded("NumPy"):
            return Values(np.asarray(np.load(BytesIO(data), allow_pickle=False)))
    if data.startswith(FREESURFER_TRIANGLES):
        raise ValueError(_SURFACE)
    if suffix in _IMAGES:
        return _read_image(data, _IMAGES[suffix], count, structure)
    if suffix == ".annot":
        return _read_annotation(data)
    if data.startswith(_CURV):
        from nibabel.freesurfer import read_morph_data

        with on_disk(data) as file, guarded("FreeSurfer"):
            return Values(read_morph_data(file))
    if suffix == ".gii" or b"<GIFTI" in data[:1000]:
        return _read_gifti(data, path, count)
    if suffix == ".label" or data.startswith(b"#!ascii label"):
        return Values(_read_label(data, count))
    return _read_text(data, suffix, count, structure)


def read_values(path: Path, count: int, structure: str | None) -> Values:
    """The table (count, columns) that a file holds for a surface with this structure.

    A table that has a column for each vertex is turned round. One of twice the length holds two hemispheres, the left
    one first, unless the file says which rows are which.
    """
    values = _read(path, count, structure)
    table, named = values.table, structure_in_name(path.name)
    if table.dtype.kind not in "biufc" or not table.size or sum(length > 1 for length in table.shape) > 2:
        raise ValueError(f"it holds {table.dtype} of shape {table.shape}, not a table of numbers.")
    table = table.reshape(next((length for length in table.shape if length > 1), 1), -1)
    if count in table.shape:
        return values._replace(table=table if len(table) == count else table.T, structure=values.structure or named)
    found, remedy = max(table.shape), "Check that it belongs to this surface, and to this hemisphere."
    if 2 * count in table.shape and not named and not side_of(values.structure):
        if side := side_of(structure):
            halves = np.split(table if len(table) == 2 * count else table.T, 2)
            return Values(halves[SIDES.index(side)], structure)
        remedy = f"If it holds both hemispheres, {_PICK}"
    elif found == count + 1:
        remedy += " If its first row is a heading, it needs a word in it."
    elif found < count:
        remedy += " It needs a value for every vertex of the surface's file, masked or not, and no list of numbers."
    raise ValueError(f"it has {found} values, but the mesh has {count} vertices. {remedy}{values.note}")
