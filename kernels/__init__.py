"""Numerics on plain JAX arrays. Nothing here knows of HPV, files or tables."""
