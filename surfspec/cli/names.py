"""The files of each surface of a cohort, from the patterns on the command line."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from .problem import is_file

_PLACEHOLDER = re.compile(r"\{(name|folder)\}")
_MESH_SUFFIX = re.compile(
    r"(?<=.)(\.(obj|stl|ply|off|3mf|gltf|glb|vt[kpus]|msh|(surf\.)?gii|step|stp|iges|igs|brep|csv|tsv|npz))?(\.gz)?$",
    re.IGNORECASE,
)


def is_cohort(options: Namespace) -> bool:
    """Whether the command line has several surfaces, or is written for several, as when a wildcard matches one."""
    if options.command != "eigs":
        return False
    patterns = any(_PLACEHOLDER.search(str(path)) for path in [*options.output, options.plot, options.mask])
    return bool(len(options.surfaces) > 1 or options.table or options.resume or patterns)


def names(surfaces: list[str]) -> list[str]:
    """Each path below the folder that all share, with _ for / and without a mesh suffix.

    >>> names(["study/ann/lh.pial", "study/bob/hippocampus.vtk.gz"])
    ['ann_lh.pial', 'bob_hippocampus']
    """
    paths = [Path(os.path.abspath(os.path.expanduser(surface))) for surface in surfaces]
    levels = zip(*(path.parent.parts for path in paths))
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    return [
        "_".join([*path.parent.parts[max(shared, 1) :], _MESH_SUFFIX.sub("", path.name, count=1)]) for path in paths
    ]


def members(options: Namespace) -> Iterator[Namespace]:
    """The options of a run on each surface alone. `file` and `mask_file` are the names to report."""
    common = {key: value for key, value in vars(options).items() if key != "surfaces"}
    # The workers of a cluster have working folders of their own.
    place = Path if options.scheduler is None else Path.absolute
    for number, (file, name) in enumerate(zip(options.surfaces, names(options.surfaces))):
        path = Path(os.path.expanduser(file))
        words = {"name": name, "folder": str(path.parent)}
        mask, plot, *output = (_filled(pattern, words) for pattern in (options.mask, options.plot, *options.output))
        own = {
            "surface": str(path.absolute()) if options.scheduler is not None and is_file(file) else file,
            "mask": mask and place(mask),
            "plot": plot and place(plot),
            "output": [place(path) for path in output if path],
        }
        quiet = {"quiet": True, "scheduler": None, "values_only": options.no_errors}
        yield Namespace(**common | own | quiet, number=number, file=file, mask_file=mask and str(mask))


def _filled(pattern: Path | None, words: dict[str, str]) -> Path | None:
    return pattern and Path(_PLACEHOLDER.sub(lambda match: words[match[1]], str(pattern)))
