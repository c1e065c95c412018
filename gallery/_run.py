"""What every script of the gallery shares: its arguments, its figure and its checks."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image, ImageSequence

import surfacefunpy as sf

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

    def film(self, *panels: tuple[sf.Quasimatrix, dict[str, Any]]) -> None:
        """Films side by side, each from its frames and the options of `animate`. A still format gets the last frame."""
        output, strips = self.arguments.output, []
        with tempfile.TemporaryDirectory() as folder:
            for frames, options in panels:
                frames.animate(path := Path(folder, "film.png"), colorbar=False, dpi=self.size(30, 70), **options)
                with Image.open(path) as film:
                    strips.append([np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)])
        images = [Image.fromarray(np.hstack(row)) for row in zip(*strips)]
        if output.suffix.lower() in (".png", ".webp"):
            images[0].save(output, save_all=True, append_images=images[1:], duration=80, loop=0, quality=60)
            print(f"saved {output}")
        else:
            with self.figure("a", (3 * len(panels), 3)) as ax:
                ax["a"].imshow(images[-1])
                ax["a"].set_axis_off()


def check(what: str, found: ArrayLike, expected: ArrayLike, tol: float, scale: float | None = None) -> None:
    """Exit with status 1 unless the largest error, relative to `scale` or else to each expected value, is below tol."""
    error = np.max(abs(np.subtract(found, expected)) / (scale or np.abs(expected)))
    if not error <= tol:
        sys.exit(f"FAILED {what}: error {error:.1e}, above {tol:.0e}")
    print(f"ok {what}: error {error:.1e}, allowed {tol:.0e}")
