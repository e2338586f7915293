"""What the columns of a table mean: roles, units and time."""
