"""Spectral measures and generalized eigenfunctions."""
