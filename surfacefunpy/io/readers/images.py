"""NIfTI, MGH and CIFTI files of values at vertices.

They are read from their headers, since nibabel's `load` mends and logs what is harmless, such as a zero pixdim.
"""

import re
from collections.abc import Iterator
from io import BytesIO
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...kernels import Array
from ..parsing import Unsupported, guarded
from .hemispheres import side_of

_NIFTI_1, _NIFTI_2 = 348, 540  # The size of the header, which is also its first number.
_CIFTI = 32  # The code of the extension that holds CIFTI's XML.


class Part(NamedTuple):
    """One surface in a CIFTI file: its number of vertices, those that have values, and their rows of the table."""

    structure: str
    size: int
    vertices: Array
    table: Array


def _array(header: Any, data: bytes) -> Array:
    size = header.get_data_offset() + prod(map(int, header.get_data_shape())) * header.get_data_dtype().itemsize
    if size > len(data):
        raise ValueError(f"it announces {size:,} bytes, but has {len(data):,}")
    return np.asarray(header.data_from_fileobj(BytesIO(data)))


def _nifti_header(data: bytes) -> Any:
    from nibabel import Nifti1Header, Nifti2Header

    for size, kind in ((_NIFTI_1, Nifti1Header), (_NIFTI_2, Nifti2Header)):
        for order, mark in (("little", "<"), ("big", ">")):
            if int.from_bytes(data[:4], order) == size:  # type: ignore[arg-type]
                header: Any = kind(data[:size], mark, check=False)
                header["vox_offset"] = max(header["vox_offset"], size + 4)  # Some writers leave it at 0.
                return header
    raise ValueError("it does not start with a header")


def _extensions(header: Any, data: bytes) -> Iterator[tuple[int, bytes]]:
    """The code and the contents of each extension. They lie between the header and the numbers."""
    at = header.sizeof_hdr + 4
    while data[header.sizeof_hdr] and at + 8 <= header.get_data_offset():
        size, code = np.frombuffer(data, f"{header.endianness}i4", 2, at).tolist()
        if size < 8:
            return
        yield code, data[at + 8 : at + size]
        at += size


def _cifti_parts(xml: bytes, matrix: Array) -> list[Part]:
    from nibabel.cifti2.parse_cifti2 import Cifti2Parser

    if re.search(rb"<CIFTI[^>]*Version=.1", xml):
        raise Unsupported("it is in CIFTI-1. Convert it with wb_command -file-convert -cifti-version-convert.")
    parser: Any = Cifti2Parser()
    parser.parse(string=xml.rstrip(b"\0"))
    maps = [parser.header.matrix.get_index_map(axis) for axis in range(matrix.ndim)]
    dense = [axis for axis, found in enumerate(maps) if found.indices_map_to_data_type.endswith("BRAIN_MODELS")]
    if not dense:
        raise Unsupported(
            "this CIFTI file has a value for each parcel, not for each vertex. Spread them over the vertices with "
            "wb_command -cifti-create-dense-from-template."
        )
    table, parts = np.moveaxis(matrix, dense[-1], 0).reshape(matrix.shape[dense[-1]], -1), []
    for model in maps[dense[-1]].brain_models:
        if model.model_type.endswith("SURFACE"):
            name = model.brain_structure.removeprefix("CIFTI_STRUCTURE_").title().replace("_", "")
            vertices = np.array(list(model.vertex_indices or range(model.index_count)), np.int64)
            if len(rows := table[model.index_offset :][: model.index_count]) != len(vertices):
                raise ValueError(f"{name} has {len(vertices)} vertices and {len(rows)} values")
            parts.append(Part(name, model.surface_number_of_vertices, vertices, rows))
    if not parts:
        raise Unsupported("this CIFTI file holds only voxels, and no values on a surface.")
    return parts


def read_image(data: bytes, kind: str, count: int) -> Array | list[Part]:
    """The table of an "MGH" or "NIfTI" image of `count` vertices, or the surfaces of a CIFTI file."""
    from nibabel.freesurfer.mghformat import MGHHeader

    with guarded(kind):
        header: Any = MGHHeader.from_fileobj(BytesIO(data)) if kind == "MGH" else _nifti_header(data)
        values = _array(header, data)
        if kind == "NIfTI" and (xml := dict(_extensions(header, data)).get(_CIFTI)):
            return _cifti_parts(xml, values.reshape(values.shape[4:]))
    if count in values.shape and sum(length > 1 for length in values.shape) <= 2:
        return values
    return values.reshape(prod(values.shape[:3]), -1, order="F")  # FreeSurfer may fold the vertices over three axes.


def chosen_part(parts: list[Part], structure: str | None, count: int) -> Part:
    """The part for a surface with this structure and this many vertices."""
    held = ", ".join(f"{part.structure} on {part.size} vertices" for part in parts)
    if not (fitting := [part for part in parts if part.size == count]):
        raise ValueError(f"it holds {held}, but the mesh has {count} vertices. Check that it belongs to this surface.")
    side = side_of(structure)
    alike = [part for part in fitting if side is None or side_of(part.structure) in (side, None)]
    found = [part for part in fitting if part.structure == structure] or alike
    if not found:
        raise ValueError(
            f"it holds {held}, and nothing for this mesh's {side} hemisphere. If you mean to use the other one, pass "
            f'structure="{side_of(fitting[0].structure)}".'
        )
    if len(found) > 1:
        raise ValueError(
            f'it holds {held}, and the mesh\'s file does not say which it is. Pass structure="left" or "right".'
        )
    return found[0]
