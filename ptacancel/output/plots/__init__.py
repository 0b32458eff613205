"""Plots, each drawn from the table that it shows."""
