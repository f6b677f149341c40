"""The window of `stimrec live`. It has no public Python interface. See docs/live.md.

`driver`, `feed`, `stream` and `playback` need no Qt. The rest needs the `live` extra.
"""

from stimrec.live.driver import Driver as Driver
from stimrec.live.playback import Playback as Playback
from stimrec.live.stream import StreamFeed as StreamFeed
from stimrec.live.window import BenchWindow as BenchWindow
from stimrec.live.window import PlaybackWindow as PlaybackWindow
from stimrec.live.window import application as application

__all__: list[str] = []
