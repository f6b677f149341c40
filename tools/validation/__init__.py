"""The papers' experiments, repeated on the emulator. `python -m tools.validation` runs them all.

Each experiment's module has `run()`, then `rows(result)` and `draw(result, figure)`.
"""
