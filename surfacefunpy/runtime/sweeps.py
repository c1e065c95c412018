"""Telling solves that they belong to a sweep over shifts."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

near_singular_solves_expected: ContextVar[bool] = ContextVar("near_singular_solves_expected", default=False)


@contextmanager
def near_singular_solves() -> Iterator[None]:
    """In this block a large solution is not checked against a richer mesh.

    It is for an algorithm that puts shifts near the spectrum on purpose, and judges its own result afterwards.
    """
    token = near_singular_solves_expected.set(True)
    try:
        yield
    finally:
        near_singular_solves_expected.reset(token)
