"""The container of saved results: a NumPy .npz file with a JSON header. docs/files.md describes it."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.lib.format import read_array, write_array

from ..kernels import Array
from ..runtime import FilePath, replacing, require_memory

FORMAT, VERSION = "surfacefunpy", 3
_HEADER = "_header"
_PLAIN_NAME = re.compile(r"[A-Za-z][\w.-]{0,99}(?<!\.npy)", re.ASCII)


class Members(dict[str, Array]):
    """The arrays of a file that is being put together, by name."""

    def add(self, name: str, array: Array) -> str:
        """Store the array under this name or, if that is taken or would not suit a zip file, another. Returns it."""
        if name in self or not _PLAIN_NAME.fullmatch(name):
            name = f"_{len(self)}"
        self[name] = array
        return name

    def share(self, name: str, array: Array) -> str:
        """As `add`, but an array that is already here is not stored again."""
        return next((key for key, known in self.items() if known is array), None) or self.add(name, array)


def write_archive(path: FilePath, header: dict[str, Any], members: Members, version: int = 1) -> None:
    """Write the file atomically. It has the lowest version that holds it, so earlier releases open all they can."""
    text = np.array(json.dumps({"format": FORMAT, "version": version, **header}))
    with replacing(path) as draft, ZipFile(draft, "w") as archive:
        for name, array in {_HEADER: text, **members}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_array(member, array, allow_pickle=False)


@contextmanager
def reporting_damage(path: FilePath) -> Iterator[None]:
    """Turn whatever a damaged file causes into one clear error."""
    try:
        yield
    except Exception as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise ValueError(f"{path} is damaged or cut off ({detail}). Copy it again, or save it again.") from error


def _member(archive: ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        array = read_array(member, allow_pickle=False)
        if member.read(1):  # The checksum is tested only at a member's end.
            raise ValueError(f"{name} is longer than its array")
    return array


def read_archive(path: FilePath) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays of a file."""
    foreign = f"{path} was not written by save"
    with Path(path).expanduser().open("rb") as file:
        if (start := file.read(2)) != b"PK":
            raise ValueError(f"{foreign}. For a mesh file use read_mesh." if start else f"{path} is empty.")
        with reporting_damage(path):
            archive = ZipFile(file)
            names = archive.namelist()
            header = json.loads(_member(archive, f"{_HEADER}.npy").item()) if f"{_HEADER}.npy" in names else None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise ValueError(f"{foreign}: it has no {FORMAT} header. For plain arrays use numpy.load.")
        if header.get("version") not in range(1, VERSION + 1):
            raise ValueError(
                f"{path} has format version {header.get('version')}, and this release reads up to version {VERSION}. "
                f"Upgrade {FORMAT} to open it."
            )
        size = sum(member.file_size for member in archive.infolist())
        require_memory(size, f"Loading {path}", "Read single arrays from it with numpy.load.")
        with reporting_damage(path):
            return header, {name.removesuffix(".npy"): _member(archive, name) for name in names}
