"""Noise models: their spellings, their algebra and their fitting."""
