"""A connected bench, as the window, the command line and the API see it."""
