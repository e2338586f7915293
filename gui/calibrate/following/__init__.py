"""Follow a campaign step by step: its file, its checklist, and its requests for the operator."""
