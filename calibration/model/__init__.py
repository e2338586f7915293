"""The heater and its sample: what they are, their balances, and how they step forward in time."""
