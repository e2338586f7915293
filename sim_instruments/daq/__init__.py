"""The simulated DAQ, and the servers through which real drivers reach it."""
