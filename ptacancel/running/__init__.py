"""Where work runs, and where finished work is kept."""
