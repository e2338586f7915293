"""The Gauges page: describe a stack and reduce its records."""
