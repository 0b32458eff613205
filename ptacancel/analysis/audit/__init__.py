"""The audit of each observatory's clock: its smooth error, its steps and its bad days."""
