"""Plots with units, legends, a cursor, zoom and export."""
