"""Cross-correlation statistics of a stochastic background."""
