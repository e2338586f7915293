"""Heat flux from the temperature of a gauge."""
