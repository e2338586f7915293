"""Readers of delimited text and LabVIEW measurement files."""
