"""Speed and memory, side by side with PINT, enterprise and hasasia. Run with `make bench`."""
