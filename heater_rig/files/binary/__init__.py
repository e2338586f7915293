"""Readers of TDMS, HDF5, MATLAB and Excel files."""
