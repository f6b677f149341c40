"""Single keys from the terminal, read in a thread of their own."""

import contextlib
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import TextIO

from stimrec._util.signals import on_suspension

ESC = "\x1b"
STOP_KEYS = (ESC, " ")
HANG_UP = "hang up"
"""Comes once, as the last key, when the terminal has gone."""
_WAIT_S = 0.05

if sys.platform == "win32":
    import msvcrt

    def in_foreground(stream: TextIO) -> bool:
        return True

    def forget_typed() -> None:
        while msvcrt.kbhit():
            msvcrt.getwch()

    def screen_name() -> str:
        return "CONOUT$"

    @contextlib.contextmanager
    def _keyboard() -> Iterator[Callable[[], list[str]]]:
        def read() -> list[str]:
            if not msvcrt.kbhit():
                time.sleep(_WAIT_S)
                return []
            if (key := msvcrt.getwch()) not in "\x00\xe0":
                return [key]
            # A special key's second half looks like a letter: Page Down's is Q. But à begins the
            # same way and has no second half, and a stop that follows it must still count.
            return [key] if (key := msvcrt.getwch()) in STOP_KEYS else []

        yield read

else:
    import select
    import termios

    _KEY = re.compile(r"\x1b\[\[?[0-?]*[ -/]*[@-~]|\x1bO.|.", re.DOTALL)
    """Arrows and function keys are sequences that begin as Esc does, and end in a letter."""

    def in_foreground(stream: TextIO) -> bool:
        try:
            return os.tcgetpgrp(stream.fileno()) == os.getpgrp()
        except OSError:  # It is not the controlling terminal, so there is no background to be in.
            return True

    def forget_typed() -> None:
        termios.tcflush(sys.stdin, termios.TCIFLUSH)

    def screen_name() -> str:
        return os.ttyname(sys.stdin.fileno())

    @contextlib.contextmanager
    def _keyboard() -> Iterator[Callable[[], list[str]]]:
        shells, ours = termios.tcgetattr(sys.stdin), termios.tcgetattr(sys.stdin)
        ours[0] &= ~termios.IXON  # Ctrl-S would freeze the numbers while the pulses go on.
        ours[3] &= ~(termios.ICANON | termios.ECHO)
        ours[6][termios.VMIN], ours[6][termios.VTIME] = 1, 0
        lent = threading.Event()

        def take(forget: bool = True) -> bool:
            """At first, and whenever the shell has had the terminal."""
            with contextlib.suppress(termios.error):
                if has_keyboard() and not lent.is_set():
                    if termios.tcgetattr(sys.stdin)[3] & termios.ICANON:
                        termios.tcsetattr(sys.stdin, termios.TCSANOW, ours)
                        if forget:
                            forget_typed()
                    return True
            return False

        def give_back() -> None:
            lent.set()
            with contextlib.suppress(termios.error):
                if has_keyboard():
                    termios.tcsetattr(sys.stdin, termios.TCSANOW, shells)

        def is_typed(wait_s: float) -> bool:
            return bool(select.select([sys.stdin], [], [], wait_s)[0])

        def read() -> list[str]:
            if not sys.stdin.isatty():
                raise EOFError
            if not take():
                time.sleep(_WAIT_S)
            elif is_typed(_WAIT_S) and take() and is_typed(0):  # A suspension may fall in the wait.
                return _KEY.findall(os.read(sys.stdin.fileno(), 4096).decode("latin-1"))
            return []

        try:
            with on_suspension(give_back, lent.clear):
                take(forget=False)
                yield read
        finally:
            give_back()


def has_keyboard() -> bool:
    """Whether standard input is a terminal. Reading one from the background would halt us."""
    return bool(sys.stdin and sys.stdin.isatty() and in_foreground(sys.stdin))


@contextlib.contextmanager
def listening(actions: Mapping[str, Callable[[], object]]) -> Iterator[None]:
    """Call each key's action when it is pressed. Enter is `"\\n"`, and letters are lower case."""
    done = threading.Event()

    def listen(read: Callable[[], list[str]]) -> None:
        try:
            while not done.is_set():
                for key in read():
                    if action := actions.get(key.lower().replace("\r", "\n")):
                        action()
        except (OSError, EOFError):
            pass
        finally:
            if not done.is_set():  # For whatever cause, no key can stop the pulses any more.
                actions[HANG_UP]()

    with _keyboard() as read:
        with contextlib.suppress(OSError, EOFError):  # Of what was typed ahead, only a stop counts.
            for key in chain.from_iterable(iter(read, [])):
                if key in STOP_KEYS:
                    actions[key]()
        thread = threading.Thread(target=listen, args=(read,), name="stimrec-keys", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(4 * _WAIT_S)
