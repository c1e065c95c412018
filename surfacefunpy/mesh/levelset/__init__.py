"""Meshes of the surface phi(x, y, z) = 0."""
