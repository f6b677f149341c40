"""The window of `stimrec live`. It has no public Python interface. See docs/live.md.

`driver`, `feed`, `stream` and `playback` need no Qt. The rest needs the `live` extra.
"""

__all__: list[str] = []
