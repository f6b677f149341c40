"""Signal handlers that last for a `with` block. Only the main thread can set them."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any


@contextlib.contextmanager
def handled(handlers: Mapping[int, Any]) -> Iterator[None]:
    """Set these handlers, and then put back the earlier ones. In another thread it does nothing."""
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    earlier = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, so that it cannot drop bytes that were read."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler):
        yield
        return
    held = []
    try:
        with handled({signal.SIGINT: lambda *arguments: held.append(arguments)}):
            yield
    finally:
        if held:
            handler(*held[0])


def on_suspension(
    before: Callable[[], object], after: Callable[[], object]
) -> contextlib.AbstractContextManager[None]:
    """Call `before` ahead of a suspension by Ctrl-Z, and `after` when any suspension ends."""
    if sys.platform == "win32":
        return contextlib.nullcontext()
    on_stop, on_continue = signal.getsignal(signal.SIGTSTP), signal.getsignal(signal.SIGCONT)

    def suspend(number: int, frame: Any) -> None:
        before()
        if callable(on_stop):
            on_stop(number, frame)
        else:
            with handled({number: on_stop or signal.SIG_DFL}):
                signal.raise_signal(number)
        after()  # Where the system declines to suspend, no SIGCONT comes.

    def resume(number: int, frame: Any) -> None:
        after()
        if callable(on_continue):
            on_continue(number, frame)

    return handled({signal.SIGTSTP: suspend, signal.SIGCONT: resume})
