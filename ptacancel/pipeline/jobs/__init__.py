"""One module for each command. A job takes a session and returns a result."""
