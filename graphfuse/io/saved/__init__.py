"""Whole fits: saved to a file and read back, or handed to ArviZ."""
