"""Elimination of the unknowns of leaves, up a tree. It knows nothing of spaces or of operators."""
