"""Errors and warnings as single lines in the words of the command line."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from surfacefunpy.runtime import alerts, diverted_warnings

# The library's advice names keyword arguments; here they are options.
_OPTIONS = {
    r"\bsmooth=True": "--smooth",
    r"\bfunctions=False": "--no-errors",
    r"(?<=order with )mesh\.resample\b(?!\()": "--order or --elements",
    r"\bmesh\.resample\b(\([^)]*\))?": "--order",
    r"\bmesh\.refine\b(\([^)]*\))?": "--refine",
    r"""\belements=["'](\w+)["']""": r"--elements \1",
    r"\btol= to eigs": "--tol",
    r"\b(tol|order|refine|epsilon)=(?=\.?\d)": r"--\1 ",
    r"\b(tol|order|elements|size|smooth)=(?!\w)": r"--\1",
}
# What is quoted, and a word that holds a folder or ends in a suffix, is the user's own text or is to be typed as it is.
_VERBATIM = re.compile(r"""(?<!\S)('[^']*'|"[^"]*"|\S*[/\\]\S*|\S*=\S*\.[A-Za-z]{2,}\b)""")
_EXPECTED = (ValueError, OSError, MemoryError, ImportError, RuntimeError, Warning, str)


def describe(problem: BaseException | str) -> str:
    """One line that tells of an error or a warning."""
    text = " ".join(str(problem).split())
    if isinstance(problem, OSError) and problem.strerror:
        return f"{problem.filename}: {problem.strerror}." if problem.filename else f"{problem.strerror}."
    if isinstance(problem, MemoryError) and not text:
        return "Out of memory. Use a lower --order, or ask for less."
    if not (text and isinstance(problem, _EXPECTED)):
        return f"{type(problem).__name__}: {text} (Set SURFSPEC_DEBUG=1 to see where.)"
    parts = _VERBATIM.split(text)
    for keyword, option in _OPTIONS.items():
        parts[::2] = [re.sub(keyword, option, part) for part in parts[::2]]
    return "".join(parts)


@contextmanager
def noted_warnings(aloud: bool = False) -> Iterator[list[str]]:
    """Collect the text of each different warning in this block and, if `aloud`, print it as it comes."""
    seen: list[str] = []

    def note(message: str, category: type[Warning]) -> None:
        if (text := describe(message)) not in seen:
            seen.append(text)
            if aloud:
                say(f"warning: {text}")

    with diverted_warnings(note):
        yield seen


def adopt_warnings() -> None:
    """Treat other libraries' warnings as our own from now on. This is only for a process that the command owns."""

    def tell(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not alerts.divert(str(message), category):
            say(f"warning: {describe(message)}")

    warnings.showwarning = tell


def say(line: str) -> None:
    """Print a line on standard error, above any progress bar."""
    with suppress(OSError):
        if sys.stderr is not None:
            _clear_bar()
            print(f"surfspec: {line}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print a result on standard output at once, above any progress bar."""
    if sys.stdout is not None and sys.stdout.isatty():
        _clear_bar()
    print(text, flush=True)


def _clear_bar() -> None:
    if sys.stderr is not None and sys.stderr.isatty() and "tqdm" in sys.modules:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
