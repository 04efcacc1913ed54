"""Sweeps: designs, runs that can be split and resumed, and sensitivity indices."""
