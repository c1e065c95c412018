"""STEP, IGES and BREP models."""
