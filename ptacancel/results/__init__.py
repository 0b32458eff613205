"""What jobs return: typed, immutable, and with no file format or wording in it."""
