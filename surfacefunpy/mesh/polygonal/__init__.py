"""Vertices and faces: holding, mending, cutting and subdividing them."""
