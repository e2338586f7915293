"""The methods of the papers, which take every sample as it stands."""
