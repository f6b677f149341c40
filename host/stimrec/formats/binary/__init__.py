"""Readers of binary files, one module a format. `formats.catalog` says which files are whose."""
