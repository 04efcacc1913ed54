"""Vaccines and programmes: one vocabulary for every model."""
