"""A known transient heat flux."""
