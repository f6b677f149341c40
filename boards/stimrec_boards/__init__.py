"""The built-in board files, one TOML file a board."""
