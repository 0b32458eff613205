"""The ephemeris, the timescale and the clock files that a pulsar is timed against."""
