"""Whether PyVista can draw here.

Where OpenGL is missing or broken, VTK may abort the process, so the first attempt is made in another one.
"""

import os
import subprocess
import sys
import threading
from functools import cache

from ..runtime.notebook import in_notebook

_PROBE = """
try:
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
except ImportError:
    pass
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow, vtkWindowToImageFilter

renderer, window, picture = vtkRenderer(), vtkRenderWindow(), vtkWindowToImageFilter()
renderer.SetBackground(1, 0, 0)
window.SetOffScreenRendering(1)
window.AddRenderer(renderer)
window.Render()
picture.SetInput(window)
picture.Update()
if window.SupportsOpenGL() and picture.GetOutput().GetPointData().GetScalars().GetTuple3(0) == (255, 0, 0):
    print("window:", window.GetClassName())
"""
_VARIABLE = "SURFACEFUNPY_PLOT_BACKEND"


@cache
def _window_kind() -> str:
    """The class of VTK window that draws correctly here, or the empty string."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return ""
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE], stdin=subprocess.DEVNULL, capture_output=True, timeout=30, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return probe.stdout.decode(errors="replace").partition("window:")[2].strip()


def uses_pyvista(backend: str | None, default: str | None = None) -> bool:
    """Whether to draw with PyVista: as the option, the environment or the default asks, or else if OpenGL works."""
    backend = backend or os.environ.get(_VARIABLE) or default
    if backend not in (None, "pyvista", "matplotlib"):
        raise ValueError(f"backend and {_VARIABLE} must be 'pyvista' or 'matplotlib', not {backend!r}.")
    if backend == "pyvista" and not _window_kind():
        raise RuntimeError("PyVista cannot draw here, for OpenGL does not work. Use backend='matplotlib'.")
    if backend is None:  # On some systems a window made outside the main thread aborts the process.
        return threading.current_thread() is threading.main_thread() and bool(_window_kind())
    return backend == "pyvista"


def opens_window(backend: str | None) -> bool:
    """Whether to show a picture in a PyVista window. Notebooks get an image, and so does OpenGL with no screen."""
    headless = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if in_notebook() or headless or not uses_pyvista(backend):
        return False
    return not any(kind in _window_kind() for kind in ("EGL", "OSOpenGL", "OSMesa"))
