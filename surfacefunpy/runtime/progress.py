"""Progress bars."""

import sys
from functools import cache
from typing import Any

from .notebook import in_notebook


@cache
def _kind() -> Any:
    """tqdm's bar without its watchdog thread, which would outlive the bar and keep this process from forking safely."""
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0})


def progress_bar(progress: bool | None, total: int | None, label: str) -> Any:
    """A tqdm bar. With `progress=None` it shows in a terminal or a notebook, once half a second has passed."""
    watched = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress is None else progress
    return _kind()(
        total=total, desc=label, unit="", miniters=1, disable=not shown, delay=0 if progress else 0.5, leave=False
    )
