"""Cutting patches into smaller ones, so that the mesh stays conforming."""
