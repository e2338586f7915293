"""Conduction kernels, decaying modes and grids."""
