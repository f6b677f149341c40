"""Fixtures that give a user's own tests an emulated board."""
