"""Progress bars."""

import sys
from typing import Any

from surfacefunpy.runtime.notebook import in_notebook


def progress_bar(progress: bool | None, total: int | None, label: str) -> Any:
    """A tqdm bar. With `progress=None` it shows in a terminal or a notebook, once half a second has passed."""
    from tqdm import tqdm

    watched = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress is None else progress
    return tqdm(total=total, desc=label, unit="", disable=not shown, delay=0 if progress else 0.5, leave=False)
