"""The class of what `SurfaceOp.inverse` returns. It is defined beside `SurfaceOp`, since each makes the other."""

from .operator import Inverse

__all__ = ["Inverse"]
