"""Readers and writers of par, tim, feather, HDF5 and position files. None imports PINT."""
