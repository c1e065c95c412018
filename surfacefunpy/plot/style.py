"""The options that all surface pictures share, and the colours of values."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.arguments import whole_number

PLAIN = (0.72, 0.79, 0.87)
INK = (0.12, 0.12, 0.14)
MISSING = (0.55, 0.55, 0.55)

# Light is ambient, plus a lamp at the eye, plus one above its left shoulder. A face-on surface shows its true colour.
AMBIENT, HEADLIGHT, KEY_LIGHT = 0.42, 0.25, 0.45
KEY_DIRECTION = (-0.40, 0.55, 0.733)

_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs, "phase": lambda values: values + 0j}
_NOISE = 1e-8


@dataclass(frozen=True)
class Style:
    """The keyword options of a picture; `docs/plots.md` describes each."""

    title: str | None = None
    titles: Sequence[str] | None = None
    cmap: Any = None
    clim: tuple[float, float] | None = None
    colorbar: bool | None = None
    label: str | None = None
    part: str | None = None
    contours: int | Sequence[float] = 0
    edges: bool = False
    arrows: int = 400
    arrow_scale: float = 1.0
    view: Any = None
    up: str = "z"
    columns: int | None = None
    samples: int | None = None
    size: float | None = None
    dpi: float = 150
    backend: str | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Style":
        """The style with these options, or an error that lists the known ones."""
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in options if name not in known]:
            raise TypeError(f"Pictures have no option {unknown[0]!r}. The options are {', '.join(known)}.")
        return cls(**options)

    def __post_init__(self) -> None:
        if self.part not in (None, *_PARTS):
            raise ValueError(f"part must be 'real', 'imag', 'abs' or 'phase', not {self.part!r}.")
        if self.clim is not None and not (
            np.shape(self.clim) == (2,) and -np.inf < self.clim[0] < self.clim[1] < np.inf
        ):
            raise ValueError(f"clim must be two finite numbers, the lower first, not {self.clim!r}.")
        if np.ndim(self.contours) == 0 and not isinstance(self.contours, bool):
            whole_number(self.contours, "contours (a count, or else a list of levels)", 0, 1000)
        whole_number(self.arrows, "arrows", 0, 20_000)
        if self.columns is not None:
            whole_number(self.columns, "columns", 1)
        for name in ("arrow_scale", "size", "dpi"):
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise ValueError(f"{name} must be a positive number, not {value!r}.")

    def shown(self, values: Array) -> Array:
        """The part of the values to draw. It stays complex only if their phase is to be shown."""
        if self.part is not None:
            return np.asarray(_PARTS[self.part](values))
        if np.iscomplexobj(values) and extremes(abs(values.imag))[1] > _NOISE * extremes(abs(values))[1]:
            return values
        return np.asarray(values.real, dtype=float)


def extremes(values: Array) -> tuple[float, float]:
    """The least and greatest of the finite values, or zeros if there are none."""
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def is_signed(values: Array) -> bool:
    """Whether real values take both signs, by more than the overshoot of an approximation."""
    low, high = extremes(values.real)
    return min(-low, high) > 0.01 * max(-low, high)


@dataclass(frozen=True)
class Colours:
    """A colour map from `low` to `high`. For a phase, hue is the argument and the range is the modulus's."""

    cmap: Any
    low: float
    high: float
    phase: bool = False

    @classmethod
    def of(cls, values: Array, style: Style, signed: bool | None = None) -> "Colours":
        """Colours that suit the values: diverging about zero if they are signed."""
        from matplotlib import colormaps

        phase = np.iscomplexobj(values)
        low, high = extremes(abs(values) if phase else values)
        peak = max(-low, high) or 1.0
        signed = is_signed(values) if signed is None else signed
        constant = high - low <= _NOISE * peak
        if phase:
            low, high = 0.0, peak
        elif signed:
            high = 2 * peak if constant else peak  # The end of a colour map is too dark to show a shape.
            low = -high
        elif constant:
            low, high = low - peak / 2, high + peak / 2
        step = 10.0 ** np.floor(np.log10(high - low) - 2)  # So that a peak of 0.9999 gets the tick at 1.
        low, high = step * np.floor(low / step + 1e-6), step * np.ceil(high / step - 1e-6)
        name = "hsv" if phase else "RdBu_r" if signed else "viridis"
        low, high = (low, high) if style.clim is None else style.clim
        return cls(colormaps.get_cmap(name if style.cmap is None else style.cmap), low, high, phase)

    def __call__(self, values: Array) -> Array:
        """Red, green and blue from 0 to 1, of shape (values, 3)."""
        table = np.vstack([self.cmap(np.linspace(0, 1, 1024))[:, :3], MISSING]).astype(np.float32)
        level = (((abs(values) if self.phase else values) - self.low) / (self.high - self.low)).clip(0, 1)
        place = np.angle(values) / (2 * np.pi) + 0.5 if self.phase else level
        colours = table.take(np.where(np.isnan(level), 1024, place * 1023 + 0.5).astype(np.intp), axis=0)
        if self.phase:
            colours = 0.97 + (colours - 0.97) * (0.85 * np.nan_to_num(level, nan=1))[:, None].astype(np.float32)
        return colours

    def levels(self, contours: int | Sequence[float]) -> Array:
        """The contour levels: those given, or a number of them spaced evenly inside the range."""
        if np.ndim(contours):
            return np.sort(np.asarray(contours, dtype=float).ravel())
        count = 11 if contours is True else int(np.asarray(contours))
        return np.linspace(self.low, self.high, count + 2)[1:-1]
