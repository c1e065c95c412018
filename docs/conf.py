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


# Members by which the layers serve each other. They are no part of the public interface, and may change.
_INTERNAL = {
    "SurfaceMesh": """assembled atlas cells glued is_related is_same kept least_order local_xyz metric nodal_shape of
        quadrature require_same side_weights source space stored_shape tiling topology transfer weights""",
    "SurfaceFun": "has_formula held members space stack stored wrap",
    "SurfaceVec": "has_formula held members space stack stored wrap",
    "Quasimatrix": "has_formula held members postponed space stack stored wrap",
    "Fields": "has_formula held members space stack stored wrap",
    "SurfaceOp": "essential_values operand space",
    "SteklovPencil": "shares_steps space",
    "Pencil": "corrector errors factor_bytes release resolves shares_steps space",
    "Refiner": "adaptable mesh outlook resolving slowest_rate uncertainty",
    "Mixed": "from_record map record",
    "Spectrum": "estimates following has_functions negated only place problem",
}


def _skip_internal(app: Any, what: str, name: str, obj: Any, skip: bool, options: Any) -> bool | None:
    return True if name in _INTERNAL.get(app.env.temp_data.get("autodoc:class"), "").split() else None


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _skip_internal)
    app.connect("autodoc-process-docstring", _escape_bars)
