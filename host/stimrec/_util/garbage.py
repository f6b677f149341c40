"""Keeps Python's garbage collector from holding a session up."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def quick_collections() -> Iterator[None]:
    """For a `with` block, collect only among the objects that are made within it.

    A full collection stops every thread while it walks all libraries and earlier results. After an
    analysis that can take longer than the board waits for a heartbeat.
    """
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
