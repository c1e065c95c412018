"""What every script of the gallery shares: its arguments, its figure and its checks."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

Size = TypeVar("Size")


class Run:
    """One run of a script. A script with arguments of its own passes a parser that holds them."""

    def __init__(self, description: str | None, parser: argparse.ArgumentParser | None = None) -> None:
        parser = parser or argparse.ArgumentParser()
        parser.description = description
        picture = Path(sys.argv[0]).stem + ".png"
        parser.add_argument("--full", action="store_true", help="run at full size")
        parser.add_argument("-o", "--output", type=Path, default=picture, help="the picture (default: %(default)s)")
        self.arguments = parser.parse_args()
        self.full: bool = self.arguments.full
        output = self.arguments.output
        if not output.parent.is_dir() or output.suffix.lower()[1:] not in Figure().canvas.get_supported_filetypes():
            parser.error(f"cannot write {output}: give a name such as {picture}, in a folder that exists")

    def size(self, small: Size, full: Size) -> Size:
        """One of two settings."""
        return full if self.full else small

    @contextmanager
    def figure(self, layout: str, inches: tuple[float, float], **options: Any) -> Iterator[dict[Any, Any]]:
        """Axes by letter, laid out as by Matplotlib's `subplot_mosaic`. The picture is saved when the block ends."""
        figure = Figure(figsize=inches, dpi=self.size(60, 110), layout="constrained")
        yield figure.subplot_mosaic(layout, **options)
        figure.savefig(self.arguments.output, bbox_inches="tight")
        print(f"saved {self.arguments.output}")


def check(what: str, found: ArrayLike, expected: ArrayLike, tol: float, scale: float | None = None) -> None:
    """Exit with status 1 unless the largest error, relative to `scale` or else to each expected value, is below tol."""
    error = np.max(abs(np.subtract(found, expected)) / (scale or np.abs(expected)))
    if not error <= tol:
        sys.exit(f"FAILED {what}: error {error:.1e}, above {tol:.0e}")
    print(f"ok {what}: error {error:.1e}, allowed {tol:.0e}")
