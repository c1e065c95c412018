"""Threads, memory, warnings and files: what an algorithm built on surfacefunpy needs to share the machine with it."""

from .alerts import (
    AccuracyWarning,
    MeshWarning,
    SingularWarning,
    diverted_warnings,
    held_warnings,
    muted_warnings,
    warn,
)
from .atomic import FilePath as FilePath
from .atomic import replacing, writable
from .formulas import Formula
from .memory import available_memory, require_memory
from .sweeps import near_singular_solves
from .threads import checkpoint, cores, parallel_map, serial_blas, single_thread

__all__ = [
    "AccuracyWarning",
    "Formula",
    "MeshWarning",
    "SingularWarning",
    "available_memory",
    "checkpoint",
    "cores",
    "diverted_warnings",
    "held_warnings",
    "muted_warnings",
    "near_singular_solves",
    "parallel_map",
    "replacing",
    "require_memory",
    "serial_blas",
    "single_thread",
    "warn",
    "writable",
]
