"""The rules that stop a run. docs/safety.md states each one, and changes with it."""
