"""The simulated supply: its settings and protections, the commands of each family, and its socket."""
