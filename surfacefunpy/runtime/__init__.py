"""Threads, memory, warnings and files: what an algorithm built on surfacefunpy needs to share the machine with it."""

from .alerts import AccuracyWarning, MeshWarning, SingularWarning, held_warnings, warn
from .atomic import FilePath as FilePath
from .atomic import replacing, writable
from .formulas import Formula
from .memory import available_memory, reclaimers, require_memory
from .threads import checkpoint, cores, in_ranges, parallel_map, serial_blas, side_by_side, single_thread

__all__ = [
    "AccuracyWarning",
    "Formula",
    "MeshWarning",
    "SingularWarning",
    "available_memory",
    "checkpoint",
    "cores",
    "held_warnings",
    "in_ranges",
    "parallel_map",
    "reclaimers",
    "replacing",
    "require_memory",
    "serial_blas",
    "side_by_side",
    "single_thread",
    "warn",
    "writable",
]
