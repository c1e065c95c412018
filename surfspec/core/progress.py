"""Progress bars, which are those of surfacefunpy."""

from surfacefunpy.runtime.progress import progress_bar

__all__ = ["progress_bar"]
