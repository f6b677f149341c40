"""Single keys from the terminal, read in a thread of their own."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping

_WAIT_S = 0.05

if sys.platform == "win32":
    import msvcrt

    @contextlib.contextmanager
    def _keyboard() -> Iterator[Callable[[], str]]:
        def read() -> str:
            time.sleep(_WAIT_S)
            return msvcrt.getwch() if msvcrt.kbhit() else ""

        while msvcrt.kbhit():
            msvcrt.getwch()
        yield read

else:
    import select
    import termios
    import tty

    @contextlib.contextmanager
    def _keyboard() -> Iterator[Callable[[], str]]:
        descriptor = sys.stdin.fileno()

        def read() -> str:
            if not select.select([descriptor], [], [], _WAIT_S)[0]:
                return ""
            typed = os.read(descriptor, 1)
            if not typed:
                time.sleep(_WAIT_S)  # The terminal has gone.
            return typed.decode("ascii", "ignore")

        before = termios.tcgetattr(descriptor)
        tty.setcbreak(descriptor, termios.TCSANOW)
        termios.tcflush(descriptor, termios.TCIFLUSH)  # What was typed ahead answers no prompt.
        try:
            yield read
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSANOW, before)


def has_keyboard() -> bool:
    """Whether standard input is a terminal. Reading one from the background would halt us."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    try:
        return sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:  # It is not the controlling terminal, so there is no background to be in.
        return True


@contextlib.contextmanager
def listening(actions: Mapping[str, Callable[[], object]]) -> Iterator[None]:
    """Call each key's action when it is pressed. Enter is `"\\n"`, and letters are lower case."""
    done = threading.Event()

    def listen(read: Callable[[], str]) -> None:
        with contextlib.suppress(OSError):
            while not done.is_set():
                if action := actions.get(read().lower().replace("\r", "\n")):
                    action()

    with _keyboard() as read:
        thread = threading.Thread(target=listen, args=(read,), name="stimrec-keys", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(4 * _WAIT_S)
