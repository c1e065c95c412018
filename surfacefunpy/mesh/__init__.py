"""Geometry, topology, shapes, refinement and subdivision."""
