"""Spectral measures and generalized eigenfunctions."""

from .measure import generalized_eigenfunction, measure

__all__ = ["generalized_eigenfunction", "measure"]
