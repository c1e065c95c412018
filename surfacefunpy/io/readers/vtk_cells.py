"""A script that copies the points and cells of a VTK file into an .npz file, or exits with VTK's complaint.

It runs in a process of its own because VTK crashes on some cut-off files, which would end the user's session.
"""

import re
import sys
from typing import Any

import numpy as np


def convert(source: str, target: str) -> str | None:
    """Write the arrays. Returns what went wrong, if anything: after most errors VTK carries on with half a mesh."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    window = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(window)
    reader: Any = vtkDataSetReader() if source.endswith(".vtk") else vtkXMLGenericDataObjectReader()
    reader.SetFileName(source)
    reader.Update()
    if complaint := str(window.GetOutput()).strip():
        return re.sub(r"^.*line \d+\s*(\w+ \(\w+\): )?", "", complaint).partition("\n")[0].replace(source, "it")
    if reader.GetOutput() is None or not reader.GetOutput().GetNumberOfCells():
        np.savez(target, sizes=np.empty(0))
        return None
    # Older versions of VTK renumber a vertex that does not exist into one that does.
    found, count = reader.GetOutput(), reader.GetOutput().GetNumberOfPoints()
    for name in ("GetPolys", "GetStrips", "GetCells"):
        if hasattr(found, name) and hasattr(cells := getattr(found, name)(), "GetConnectivityArray"):  # Not a grid.
            used = vtk_to_numpy(cells.GetConnectivityArray())
            if len(wrong := used[(used < 0) | (used >= count)]):
                return f"a cell uses vertex {wrong[0]}, but the vertices are numbered from 0 to {count - 1}"
    unstructured = vtkAppendFilter()
    unstructured.AddInputData(found)
    unstructured.Update()
    grid = unstructured.GetOutput()
    np.savez(
        target,
        points=vtk_to_numpy(grid.GetPoints().GetData()),
        nodes=vtk_to_numpy(grid.GetCells().GetConnectivityArray()).astype(np.int64),
        sizes=np.diff(vtk_to_numpy(grid.GetCells().GetOffsetsArray())).astype(np.int64),
        types=np.fromiter(map(grid.GetCellType, range(grid.GetNumberOfCells())), np.int64),
    )
    return None


if __name__ == "__main__":
    sys.exit(convert(sys.argv[1], sys.argv[3]))
