"""The commands for gauges."""
