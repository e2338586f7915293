"""A gauge's constants, fitted to several probes or to a known flux."""
