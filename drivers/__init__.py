"""The two kinds of instrument, and their pyvisa and nidaqmx implementations."""
