"""The pages that calibrate the heater, and a gauge with the heater."""
