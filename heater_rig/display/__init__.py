"""Curves and lists that are ready to be drawn."""
