"""The rules that stop a run. docs/safety.md states each one, and changes with it.

A share or a margin that gives no origin of its own was tuned on the simulated bench, between two benchmarks: the
healthy runs of benchmarks/safety/faults_healthy.py must not trip, and the faults of faults.py beside it must.
"""
