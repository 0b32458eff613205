"""The paper's closed forms, from spectra and sky positions alone."""
