"""From a record of the heater cell to a result."""
