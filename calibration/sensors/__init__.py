"""RTDs, thermocouples, leakage, noise and faulty readings."""
