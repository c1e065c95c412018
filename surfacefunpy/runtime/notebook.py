"""What is different in a notebook."""

import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from .alerts import muted_warnings


def in_notebook() -> bool:
    """Whether this process is the kernel of a notebook."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def import_pyvista() -> Any:
    """PyVista, without the warning of missing progress widgets that importing it gives in a notebook."""
    if "pyvista" not in sys.modules:
        with muted_warnings(), suppress(ImportError):
            import_module("tqdm.auto")
    return import_module("pyvista")
