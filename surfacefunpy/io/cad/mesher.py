"""The script that answers questions about a CAD model.

It runs in a process of its own, because Gmsh prints, keeps global state and crashes on some files. It imports `worker`
as a package in its own right, since importing all of surfacefunpy would double the time of a small read.
"""

import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parent))
    main = import_module("worker.answers").main
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
