"""The commands and their options."""

import glob
import math
import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from surfacefunpy import __version__

from .formula import Formula
from .problem import SHAPES, is_file
from .report import VERTEX_FORMATS

_EXAMPLES = """examples:
  surfspec eigs torus -k 100 --plot torus.png
  surfspec eigs model.obj -k 20 --smooth --output modes.vtu
  surfspec eigs lh.pial --mask lh.cortex.label -k 200 -o modes.func.gii
  surfspec eigs study/*/lh.pial -k 100 -o "out/{name}.npz" --table all.csv --resume
  surfspec eigs "x**4+y**4+z**4=1" --box -2 2
  surfspec eigs part.step --tol 1e-8
  surfspec eigs mobius -k 50 --potential "x**2+y**2+z**2" --tol 1e-9 --json
  surfspec measure sphere -f "exp(x+z)" --interval -2 25 --epsilon 0.5
  surfspec info model.stl"""
_OUTPUTS = {"eigs": (".csv", ".npz", ".vtu", *VERTEX_FORMATS), "measure": (".csv",), "info": (".npz", ".vtu")}
# How many values follow the options whose values may start with a minus sign.
_SIGNED = {
    "--potential": 1,
    "-f": 1,
    "--function": 1,
    "--interval": 2,
    "--view": 2,
    "--up": 1,
    "--tol": 1,
    "--epsilon": 1,
}
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")
_NEGATED_EQUATION = re.compile(r"-[^-kofq].*=")


class UsageError(ValueError):
    """The command line itself is wrong."""


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.rstrip('.')}. See {self.prog} --help.")


def _number(kind: type, wanted: str, allowed: Callable[[Any], bool]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            if allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"must be {wanted}, not {text.strip()!r}")

    return convert


_finite = _number(float, "a finite number", math.isfinite)
_positive = _number(float, "a positive number", lambda value: 0 < value < math.inf)
_count = _number(int, "a whole number of at least 1", lambda value: value >= 1)
_times = _number(int, "a whole number of at least 0", lambda value: value >= 0)


def _formula(text: str) -> Formula:
    try:
        return Formula(text.strip())
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _condition(*kinds: str) -> Callable[[str], str | float]:
    """The reader of a boundary condition, which gives its name or Robin's coefficient."""

    def convert(text: str) -> str | float:
        if text.lower().startswith("robin:"):
            return float(_finite(text[6:]))
        if text.lower() not in kinds:
            raise ArgumentTypeError(f"must be {', '.join(kinds)} or robin:ALPHA, not {text!r}")
        return text.lower()

    return convert


def _path(text: str) -> Path:
    if not text:
        raise ArgumentTypeError("the file name is empty")
    return Path(text).expanduser()


def _box(text: str) -> list[tuple[float, float]]:
    ends = [_finite(word) for word in text.split()]
    ranges = list(zip(ends[::2], ends[1::2]))
    if len(ends) not in (2, 6) or any(low >= high for low, high in ranges):
        raise ArgumentTypeError(f"must be a lower and an upper end, or three such pairs, not {text.strip()!r}")
    return ranges * (3 // len(ranges))


def _add_surface(parser: ArgumentParser, several: bool) -> None:
    add = parser.add_argument_group("surface").add_argument
    shapes = ", ".join(SHAPES)
    add(
        "surfaces",
        nargs="+" if several else 1,
        metavar="SHAPE_OR_FILE",
        help=f'a mesh or CAD file; an equation in x, y and z; or one of {shapes}, with sizes as in "torus(R=3, r=0.5)"',
    )
    add("--order", type=_count, metavar="P", help="polynomial degree of the patches (default: to suit the surface)")
    add("--refine", type=_times, metavar="N", help="cut each patch of the file, or of the coarsest shape, into 4**N")
    add("--smooth", action="store_true", help="take the Catmull-Clark limit surface of a polygon file")
    elements = ["linear", "lumped", "quadratic", "cubic"]
    add("--elements", type=str.lower, choices=elements, help="finite elements on a file of triangles")
    add("--mask", type=_path, metavar="FILE", help="keep the vertices marked in a text, GIFTI or FreeSurfer label file")
    add("--box", type=_box, metavar="A B", help="where to seek an equation's surface: one range, or one for each axis")
    add("--size", type=_positive, metavar="H", help="the greatest width of a patch of an equation or a CAD file")


def _add_operator(parser: ArgumentParser, *kinds: str) -> None:
    add = parser.add_argument_group("operator -Laplacian + V").add_argument
    add("--potential", type=_formula, metavar="V", help='arithmetic in x, y and z, such as "x**2+y**2+z**2"')
    add(
        "--bc",
        type=_condition(*kinds),
        metavar="KIND",
        help=f"{', '.join(kinds)} or robin:ALPHA (default: dirichlet; neumann with --mask)",
    )
    add = parser.add_argument_group("computation").add_argument
    add("--tol", type=_positive, help="refine the mesh until the estimated relative error is below this")
    add("--scheduler", metavar="ADDRESS", help="compute on the Dask cluster whose scheduler has this address")


def _add_output(parser: ArgumentParser, command: str, picture: str) -> None:
    add = parser.add_argument_group("output").add_argument
    formats = ", ".join(_OUTPUTS[command])
    add("--json", action="store_true", help="print one JSON object for each surface in place of the table")
    add(
        "-o",
        "--output",
        type=_path,
        action="append",
        default=[],
        metavar="FILE",
        help=f"write {formats}; may be repeated",
    )
    add("--plot", type=_path, metavar="FILE", help=f"draw {picture} as .png, .pdf, .svg or .jpg")
    if command != "measure":
        add("--view", type=_finite, nargs=2, metavar=("AZ", "EL"), help="azimuth and elevation of the eye, in degrees")
        axes = ["x", "y", "z", "-x", "-y", "-z"]
        add(
            "--up", type=str.strip, choices=axes, default="z", metavar="AXIS", help="the picture's up axis (default: z)"
        )
    add("-q", "--quiet", action="store_true", help="no progress bar, and no table if a file is written")
    parser.set_defaults(formats=_OUTPUTS[command])


def _parser() -> ArgumentParser:
    parser = _Parser(prog="surfspec", description="Spectra of operators on surfaces.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"surfspec {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{eigs,measure,info}")

    def command(name: str, summary: str) -> ArgumentParser:
        examples = [line for line in _EXAMPLES.splitlines() if line.endswith(":") or f"surfspec {name}" in line]
        found: ArgumentParser = commands.add_parser(name, help=summary, description=summary, epilog="\n".join(examples))
        _add_surface(found, several=name == "eigs")
        return found

    eigs = command("eigs", "Eigenvalues of -Laplacian + V, with none missing.")
    wanted = eigs.add_argument_group("eigenvalues")
    add = wanted.add_mutually_exclusive_group().add_argument
    add("-k", type=_count, metavar="N", help="the lowest N (default: 10)")
    add("--interval", type=_finite, nargs=2, metavar=("A", "B"), help="all from A to B")
    wanted.add_argument("--no-errors", action="store_true", help="skip the error estimates, which is faster")
    wanted.add_argument("--bounds", action="store_true", help="add guaranteed lower and upper bounds on each")
    _add_operator(eigs, "dirichlet", "neumann")
    _add_output(eigs, "eigs", "the first modes, and the count against Weyl's law,")
    patterns = "In -o, --plot and --mask, {name} stands for each file's name and {folder} for its folder."
    add = eigs.add_argument_group("many surfaces", patterns).add_argument
    add("--table", type=_path, metavar="FILE", help="write a .csv file with a row of eigenvalues for each surface")
    add("--resume", action="store_true", help="skip the surfaces whose output is there and up to date")
    eigs.set_defaults(values_only=False)

    measure = command("measure", "The smoothed spectral measure of -Laplacian + V for a function f.")
    add = measure.add_argument_group("measure").add_argument
    add("-f", "--function", type=_formula, required=True, metavar="F", help="arithmetic in x, y and z; not normalized")
    add("--interval", type=_finite, nargs=2, required=True, metavar=("A", "B"), help="the range of the spectrum")
    add("--points", type=_count, default=401, metavar="N", help="how many points, evenly spaced (default: 401)")
    add("--epsilon", type=_positive, metavar="EPS", help="the smoothing width (default: (B - A) / 25)")
    add("--kernel-order", type=_count, default=6, metavar="M", help="the order of the smoothing kernel (default: 6)")
    _add_operator(measure, "dirichlet", "neumann", "unbounded")
    _add_output(measure, "measure", "the density")

    _add_output(command("info", "The patches, area, components and boundary of a surface."), "info", "the patches")
    return parser


def _shield_signs(words: Sequence[str]) -> list[str]:
    """Put a blank before values such as -1e3 and -x, which argparse would take for options. A box becomes one word."""
    shielded: list[str] = []
    due, in_box = 0, False
    for word in words:
        if in_box and _NUMBER.fullmatch(word):
            shielded[-1] += f" {word}"
            continue
        is_value = (due > 0 and not word.startswith("--")) or _NEGATED_EQUATION.match(word)
        in_box = word == "--box"
        shielded += [" " + word if is_value else word, *[""] * in_box]
        due = due - 1 if is_value else _SIGNED.get(word, 0)
    return shielded


def _matches(surface: str) -> list[str]:
    """The files that a wildcard stands for. Windows' shells expand none, and no shell passes on a very long list."""
    found = [] if is_file(surface) else glob.glob(os.path.expanduser(surface), recursive=True)
    return sorted(filter(os.path.isfile, found)) or [surface]


def parse(words: Sequence[str]) -> Namespace:
    """The options, or a UsageError."""
    options = _parser().parse_args(_shield_signs(words))
    if options.command == "eigs" and options.box is None:
        options.surfaces = [file for surface in options.surfaces for file in _matches(surface)]
    options.surface = options.surfaces[0]
    if options.elements and (options.order or options.smooth):
        raise UsageError(
            f"--elements gives flat triangles, so it cannot go with --{'order' if options.order else 'smooth'}."
        )
    if options.command != "info":
        options.bc_from_mask = options.bc is None and options.mask is not None
        options.bc = "neumann" if options.bc_from_mask else options.bc
    if (interval := getattr(options, "interval", None)) is not None:
        if interval[0] > interval[1]:
            raise UsageError(f"--interval takes the lower end first, as in --interval {interval[1]:g} {interval[0]:g}.")
        if options.command == "measure" and interval[0] == interval[1] and options.epsilon is None:
            raise UsageError("The measure at a single point needs --epsilon.")
    return options
