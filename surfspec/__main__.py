"""`python -m surfspec` is the `surfspec` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
