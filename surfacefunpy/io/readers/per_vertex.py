"""Files that hold values at the vertices of a mesh, as tables with a row for each vertex."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

import numpy as np

from ...kernels import Array
from ...runtime import FilePath, replacing
from ..parsing import contents, guarded, on_disk
from ..text.columns import read_columns
from ..text.decoding import decode
from ..text.lines import Lines
from .brain import FREESURFER_TRIANGLES, gifti_image

_DELIMITERS = {".txt": " ", ".dat": " ", ".1d": " ", ".csv": ",", ".tsv": "\t"}
_CURV_SUFFIXES = (".curv", ".thickness", ".sulc", ".area")
_CURV = b"\xff\xff\xff"
_SURFACE = "it holds a surface, not values at its vertices. Read it with read_mesh."


def _listed(vertices: Array, count: int) -> Array:
    if len(vertices) and not 0 <= vertices.min() <= vertices.max() < count:
        raise ValueError(
            f"it lists vertices from {vertices.min()} to {vertices.max()}, but the mesh has {count}, numbered from 0. "
            "Check that it belongs to this surface."
        )
    return vertices


def _read_gifti(data: bytes, path: Path, count: int) -> Array:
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
        return table
    full = np.full((count, table.shape[1]), np.nan)
    full[_listed(listed.astype(np.int64), count)] = table
    return full


def _read_label(data: bytes, count: int) -> Array:
    """1 at the vertices that a FreeSurfer label lists, and 0 at the others."""
    lines = Lines.of(decode(data))
    rows = lines[1:]
    if not len(lines) or lines.integers(lines.first[:1], "the number of vertices") != len(rows):
        raise ValueError("this label does not have one line for each vertex that it announces. Is the file cut off?")
    rows.refuse(rows.sizes != 5, "should give a vertex, its x y z and a value", "Is the file cut off?")
    return np.isin(np.arange(count), _listed(rows.integers(rows.first, "a vertex"), count)) * 1.0


def _read_image(data: bytes, suffix: str) -> Array:
    """An MGH or NIfTI image of vertices, which FreeSurfer may fold over all three axes of space."""
    import nibabel

    with on_disk(data, f"data{suffix}") as path, guarded("NIfTI" if suffix == ".nii" else "MGH"):
        image = nibabel.load(path, mmap=False)
        values = None if isinstance(image, nibabel.Cifti2Image) else np.asarray(image.dataobj)  # type: ignore[attr-defined]
    if values is None:
        raise ValueError("it is a CIFTI file of several structures. Take one out with wb_command -cifti-separate.")
    return values.reshape(np.prod(values.shape[:3]), -1, order="F")


def _read(data: bytes, path: Path, count: int) -> Array:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if not data.strip():
        raise ValueError("the file is empty.")
    if data.startswith(b"\x93NUMPY") or suffix == ".npy":
        with guarded("NumPy"):
            return np.asarray(np.load(BytesIO(data), allow_pickle=False))
    if data.startswith(FREESURFER_TRIANGLES):
        raise ValueError(_SURFACE)
    if suffix in (".mgh", ".mgz", ".nii"):
        return _read_image(data, suffix.replace("mgz", "mgh"))
    if data.startswith(_CURV) or suffix == ".annot":
        from nibabel.freesurfer import read_annot, read_morph_data

        with on_disk(data) as file, guarded("FreeSurfer"):
            return read_annot(file)[0].clip(0) if suffix == ".annot" else read_morph_data(file)
    if suffix == ".gii" or b"<GIFTI" in data[:1000]:
        return _read_gifti(data, path, count)
    if suffix == ".label" or data.startswith(b"#!ascii label"):
        return _read_label(data, count)
    if "\0" in decode(data[:1000]):
        raise ValueError("its format is unknown. The formats are GIFTI, FreeSurfer, NIfTI, .npy and text.")
    return read_columns(data)


def read_values(path: Path, count: int) -> Array:
    """The table (count, columns) in a file. One that has a column for each vertex is turned round."""
    table = _read(contents(path), path, count)
    if table.dtype.kind not in "biufc" or not table.size or sum(length > 1 for length in table.shape) > 2:
        raise ValueError(f"it holds {table.dtype} of shape {table.shape}, not a table of numbers.")
    table = table.reshape(next((length for length in table.shape if length > 1), 1), -1)
    if count not in table.shape:
        found, remedy = max(table.shape), "Check that it belongs to this surface, and to this hemisphere."
        if found < count:
            remedy += " It needs a value for every vertex of the surface's file, masked or not, and no list of numbers."
        raise ValueError(f"it has {found} values, but the mesh has {count} vertices. {remedy}")
    return table if len(table) == count else table.T


def data_format(path: FilePath) -> str:
    """The suffix that says how to write the file. FreeSurfer's own names, such as lh.smoothed, mean .curv."""
    name = Path(path).name.lower()
    if (suffix := Path(name).suffix) in (".gii", ".mgh", ".mgz", ".npy", *_DELIMITERS):
        return suffix
    foreign = (".gz", ".nii", ".npz", ".label", ".annot", ".vtk", ".vtu", ".mat")
    if suffix in _CURV_SUFFIXES or (name.startswith(("lh.", "rh.")) and suffix not in foreign):
        return ".curv"
    raise ValueError(
        f"Cannot tell a format from the name {path}. End it in .gii, .mgh, .mgz, .curv, .npy, .txt or .csv."
    )


def _single(table: Array, path: FilePath) -> Array:
    largest, limits = np.fmax.reduce(abs(table), axis=None), np.finfo(np.float32)
    if largest != 0 and not float(limits.tiny / limits.eps) < largest < float(limits.max) and np.isfinite(largest):
        raise ValueError(f"{path} holds single precision, which cannot hold {largest:.3g}. Scale it, or write .npy.")
    return table.astype(np.float32)


def write_values(path: FilePath, values: Array, names: Sequence[str]) -> None:
    """Write values of shape (vertices,) or (vertices, columns). GIFTI keeps the names of the columns."""
    suffix, table = data_format(path), values.reshape(len(values), -1)
    if np.iscomplexobj(table) and suffix != ".npy":
        raise ValueError(f"{path} cannot hold complex values. Write .npy, or write f.real and f.imag.")
    if table.shape[1] != 1 and suffix == ".curv":
        raise ValueError(f"A curv file holds one function, not {table.shape[1]}. Write .gii or .mgh instead.")
    with replacing(path) as draft:
        if suffix == ".npy":
            np.save(draft, values)
        elif suffix in _DELIMITERS:
            np.savetxt(draft, table, "%.17g", _DELIMITERS[suffix])
        else:
            _write_with_nibabel(draft, suffix, _single(table, path), names)


def _write_with_nibabel(draft: Path, suffix: str, table: Array, names: Sequence[str]) -> None:
    from nibabel.freesurfer import MGHImage, write_morph_data
    from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

    if suffix == ".curv":
        write_morph_data(draft, table[:, 0])
    elif suffix == ".gii":
        # Real numbers hardly compress, so trying would only cost time.
        arrays = [
            GiftiDataArray(np.ascontiguousarray(column), encoding="B64BIN", meta=GiftiMetaData(Name=name))
            for column, name in zip(table.T, names)
        ]
        draft.write_bytes(GiftiImage(darrays=arrays).to_bytes())
    else:
        frames = table.shape[1:] * (table.shape[1] > 1)
        MGHImage(table.reshape(len(table), 1, 1, *frames), np.eye(4)).to_filename(draft)
