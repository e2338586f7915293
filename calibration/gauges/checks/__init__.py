"""What is no measurement in a record, and what a gauge's description takes for granted."""
