"""Results computed from a reduced array."""
