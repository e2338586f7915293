"""Readings to calibrated quantities. Arrays in, frozen results out; SI and kelvin throughout."""
