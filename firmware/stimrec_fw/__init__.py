"""The firmware. The modules here are the portable core; only the drivers touch hardware."""

VERSION = (0, 2, 0)
