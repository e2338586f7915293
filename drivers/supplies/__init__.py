"""SCPI supplies through pyvisa."""
