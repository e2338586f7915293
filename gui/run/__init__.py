"""The Run page: choose a profile, see it predicted, and watch it."""
