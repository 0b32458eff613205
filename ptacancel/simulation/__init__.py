"""Simulated arrays, and their par and tim files."""
