"""Fits of a simulation, which has no gradient: by grids and a metamodel, or by finite differences."""
