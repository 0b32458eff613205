"""Weights that cancel a monopole and a dipole, from sky positions."""
