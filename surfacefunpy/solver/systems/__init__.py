"""Coupled fields, fourth order and tangent fields: leaves that are put together from those of scalar forms."""
