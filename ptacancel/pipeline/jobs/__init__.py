"""One module for each command. A job changes none of its inputs, and returns a typed result."""
