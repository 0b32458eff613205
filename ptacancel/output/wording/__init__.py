"""Typed results in plain words."""
