"""Spaces: how functions on a mesh are stored, numbered, integrated and enriched."""
