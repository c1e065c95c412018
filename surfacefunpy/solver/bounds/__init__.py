"""Pencils whose eigenvalues lie below and above the true ones. docs/background/bounds.md has the proof."""
