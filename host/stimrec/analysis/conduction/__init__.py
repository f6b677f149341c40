"""Conduction velocity: the delay between channels, and whether to believe it."""
