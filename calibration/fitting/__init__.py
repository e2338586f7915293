"""Identification of the heater's terms, and what a pulse can reveal of them."""
