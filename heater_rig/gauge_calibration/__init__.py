"""Calibrate a gauge: on the bare heater, under the cap, or beside a reference."""
