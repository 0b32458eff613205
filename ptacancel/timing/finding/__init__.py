"""Which files hold which pulsars, and a cached handle on each."""
