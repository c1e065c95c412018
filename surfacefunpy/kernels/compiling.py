"""The decorator of every Numba kernel, which finds a place to keep the machine code."""

import hashlib
import os
import stat
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.extending import is_jitted

_interpreted_work: defaultdict[Any, int] = defaultdict(int)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, without the GIL, and cached on disk wherever that is possible.

    Numba keeps its cache beside the source or in the user's home. Where both are read-only, as in many containers, the
    cache goes to a private temporary folder. Failing that, each process compiles for itself.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        cached = numba.njit(cache=True, nogil=True, **options)
        with suppress(RuntimeError):
            return _keyed_on_all_sources(cached(function))
        config: Any = numba.config
        before = config.CACHE_DIR
        try:
            config.CACHE_DIR = _private_folder()
            return _keyed_on_all_sources(cached(function))
        except (OSError, RuntimeError):
            return numba.njit(nogil=True, **options)(function)
        finally:
            config.CACHE_DIR = before

    return decorate


@cache
def _sources_digest() -> str:
    """A hash of every source file in this folder."""
    sources = sorted(Path(__file__).parent.rglob("[!.]*.py"))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sources)).hexdigest()


def _keyed_on_all_sources(kernel: Any) -> Any:
    """The kernel, whose cached code now goes stale when any file of kernels changes.

    The machine code holds that of its callees, but Numba looks only at the kernel's own file, and has no public way
    to name others.
    """
    with suppress(AttributeError):  # It is a plain function under NUMBA_DISABLE_JIT.
        index = kernel._cache._cache_file
        index._source_stamp = index._source_stamp, _sources_digest()
    return kernel


def _private_folder() -> str:
    """A temporary folder that only this user can write, since what is cached there will be run."""
    user = os.getuid() if hasattr(os, "getuid") else None  # On Windows each user has a temporary folder of their own.
    folder = Path(tempfile.gettempdir(), f"surfacefunpy-kernels-{user or 0}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and not (stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o022):
        raise PermissionError(f"Others can write to {folder}.")
    return str(folder)


def interpreted(kernel: Any) -> Callable[..., Any]:
    """A kernel of plain Python, and the kernels of its module that it calls, as functions that need no compiling."""
    names = dict(kernel.py_func.__globals__)
    names |= {name: FunctionType(other.py_func.__code__, names) for name, other in names.items() if is_jitted(other)}
    return names[kernel.__name__]


def sparing(kernel: Any, work: int, patience: int) -> Callable[..., Any]:
    """A kernel of plain Python, which is interpreted until its `work` adds up to more than `patience`.

    The first small meshes so take milliseconds, where compiling would take a second.
    """
    _interpreted_work[kernel] += work
    worthwhile = not is_jitted(kernel) or kernel.signatures or _interpreted_work[kernel] > patience
    return kernel if worthwhile else interpreted(kernel)
