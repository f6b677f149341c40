"""Whether anybody is looking at a tmux or screen session.

These keep a program's terminal open after the real one has been closed, so the program gets no
hang-up. The only way to know is to ask them, again and again.
"""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator

ASK_S = 0.1
"""With the time that an answer takes, a detached session is noticed well within 0.5 s."""
PATIENCE_S = 2.0
_UNSEEN = (
    "This command runs inside {name}, {why}. If your terminal is closed or its connection is lost, "
    "the pulses will go on. Keep the emergency stop within reach."
)
_NO_ANSWER = "which does not tell whether a terminal is attached"


class Multiplexer:
    def __init__(self, name: str, is_attached: Callable[[], bool]) -> None:
        self._name, self._is_attached = name, is_attached
        self._was_attached = False
        self._absence = ""
        self._why_unseen = _NO_ANSWER
        self._answered_s = time.monotonic()

    @property
    def unseen(self) -> str:
        """The warning, for as long as nobody has been seen who could be missed."""
        return "" if self._was_attached else _UNSEEN.format(name=self._name, why=self._why_unseen)

    def absence(self) -> str:
        """Why the operator who was there could not stop the pulses now, or `""`."""
        if self._was_attached and time.monotonic() - self._answered_s > PATIENCE_S:
            return f"{self._name} no longer says whether a terminal is attached."
        return self._absence

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            while not done.wait(ASK_S):
                self._ask()

        self._ask()
        threading.Thread(target=watch, name="stimrec-multiplexer", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _ask(self) -> None:
        try:
            attached = self._is_attached()
        except (OSError, subprocess.SubprocessError, LookupError) as error:
            self._why_unseen = f"{_NO_ANSWER} ({error})"
            return
        self._answered_s, self._why_unseen = time.monotonic(), "and no terminal is attached to it"
        self._was_attached |= attached
        is_lost = self._was_attached and not attached
        self._absence = f"No terminal shows this {self._name} window any more." if is_lost else ""


def find_multiplexer() -> Multiplexer | None:
    """The one that this program's terminal belongs to, if any."""
    environ = os.environ
    if sys.platform == "win32":
        return None
    if "TMUX" in environ:
        return Multiplexer("tmux", _tmux_is_attached)
    if "STY" in environ:
        return Multiplexer("screen", _screen_is_attached)
    if "ZELLIJ" in environ:
        return Multiplexer("zellij", _cannot_ask)
    if environ.get("TERM", "").startswith(("tmux", "screen")):  # It lies beyond ssh or sudo.
        return Multiplexer("tmux or screen", _cannot_ask)
    return None


def _tmux_is_attached() -> bool:
    fields = "#{pane_tty} #{window_active_clients}"
    answer = _output("tmux", "display-message", "-p", "-t", os.environ["TMUX_PANE"], fields).split()
    if len(answer) != 2 or answer[0] != os.ttyname(sys.stdin.fileno()):
        raise LookupError("it does not know this terminal")
    return answer[1] != "0"


def _screen_is_attached() -> bool:
    session = os.environ["STY"]
    for line in _output("screen", "-ls", session).splitlines():
        if line.split()[:1] == [session] and "tached" in line:
            return "attached" in line.lower()
    raise LookupError("it does not list this session")


def _cannot_ask() -> bool:
    raise LookupError("it cannot be asked from here")


def _output(*command: str) -> str:
    # In a session of its own, Ctrl-C and Ctrl-Z do not reach it.
    return subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=PATIENCE_S,
        check=False,
        start_new_session=True,
        encoding="utf-8",
        errors="replace",
    ).stdout
