"""The simulated bench. Its physics shares no code with the analysis, so that each checks the other."""
