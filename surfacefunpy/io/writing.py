"""Writing values at the vertices of a mesh, for other programs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..kernels import Array
from ..runtime import FilePath, replacing

_DELIMITERS = {".txt": " ", ".dat": " ", ".1d": " ", ".csv": ",", ".tsv": "\t"}
_CURV_SUFFIXES = (".curv", ".thickness", ".sulc", ".area")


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


def write_values(path: FilePath, values: Array, names: Sequence[str], structure: str | None) -> None:
    """Write values of shape (vertices,) or (vertices, columns). GIFTI keeps their names and their structure."""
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
            _write_with_nibabel(draft, suffix, _single(table, path), names, structure)


def _write_with_nibabel(draft: Path, suffix: str, table: Array, names: Sequence[str], structure: str | None) -> None:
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
        meta = GiftiMetaData({"AnatomicalStructurePrimary": structure} if structure else {})
        draft.write_bytes(GiftiImage(meta=meta, darrays=arrays).to_bytes())
    else:
        frames = table.shape[1:] * (table.shape[1] > 1)
        MGHImage(table.reshape(len(table), 1, 1, *frames), np.eye(4)).to_filename(draft)
