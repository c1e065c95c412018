"""Sphinx settings. The build needs no network."""

from typing import Any

import surfacefunpy

project = "surfacefunpy"
release = surfacefunpy.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
default_role = "literal"
smartquotes = False

html_theme = "furo"
html_title = "surfacefunpy and surfspec"
html_show_copyright = False

add_module_names = False
autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": "BaseException, tuple"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"


def _escape_bars(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """In docstrings |λ| is a modulus, which reStructuredText would read as a substitution."""
    lines[:] = [line if line.startswith((">>>", "...")) else line.replace("|", r"\|") for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _escape_bars)
