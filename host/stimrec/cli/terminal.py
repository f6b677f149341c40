"""The operator at a terminal: the questions, the keys and the screen of a bench."""

import _thread
import contextlib
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, TextIO

from stimrec._util.double_press import Presses
from stimrec._util.wording import as_flags, printable
from stimrec.bench import TURN_STEP_MA, Bench, Proposal
from stimrec.cli import keys
from stimrec.cli.driving import say
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec.cli.monitor import Monitor
    from stimrec.plans import Runner, Status

_LOST = "The terminal was closed, or this program was put in the background."


def get_consent(
    bench: Bench, propose: Callable[[], Proposal], yes: bool, clear_fault: bool
) -> Proposal:
    """Show the dose, and return it once the operator has said yes. Otherwise raise `InputError`."""
    while True:
        proposal = propose()
        for line in str(proposal).splitlines():
            _tell(printable(as_flags(line)))
        if proposal.trains and (fault := bench.fault_to_clear):
            if not clear_fault:
                _ask("Has the fault's cause been put right?", "--clear-fault")
            bench.clear_fault(fault)
            clear_fault = False  # It answered for that fault alone.
            say("The fault was cleared.")
            continue
        if proposal.trains and not yes:
            _ask("Stimulate?", "--yes")
        if bench.confirm(proposal) or not proposal.trains:
            return proposal
        say(f"{bench.stop_reason or 'The board has changed.'} The answer does not count.")
        yes = False


def _ask(question: str, flag: str) -> None:
    """Go on only if the operator says so, after the question has been put."""
    if not keys.has_keyboard():
        raise InputError(f"There is no terminal to ask: {question} Confirm with {flag}.")
    keys.forget_typed()
    _tell(f"{question} [y/N]: ", end="")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("Not confirmed. Nothing was stimulated.")


def _tell(text: str, end: str = "\n") -> None:
    """Say it, and also on the screen if standard error is a file, where nobody would see it."""
    print(text, end=end, file=sys.stderr, flush=True)
    if keys.has_keyboard() and not sys.stderr.isatty() and sys.stderr.seekable():
        with _open_screen() as screen:
            print(text, end=end, file=screen, flush=True)


@contextlib.contextmanager
def _open_screen() -> Iterator[TextIO]:
    """The terminal itself, wherever standard error has been sent."""
    if sys.stderr.isatty():
        yield sys.stderr
        return
    screen = open(keys.screen_name(), "w", encoding="utf-8")  # noqa: PTH123, SIM115
    try:
        yield screen
    finally:
        with contextlib.suppress(OSError):
            screen.close()


class Terminal:
    """Make it before consent is asked: from then on, to lose the terminal is to lose consent.

    A command that has no keyboard to begin with, such as a script's, has none to lose.
    """

    def __init__(self, bench: Bench) -> None:
        self.has_keys = keys.has_keyboard()
        self._bench = bench
        self._has_screen = self.has_keys or (sys.stderr.isatty() and keys.in_foreground(sys.stderr))
        self._monitor: Monitor | None = None
        self._quit_once = threading.Lock()
        if self.has_keys:
            bench.absence = lambda: "" if keys.has_keyboard() else _LOST
        if self._has_screen:
            import stimrec.cli.monitor  # noqa: F401  (slow, so not while samples arrive)

    @contextlib.contextmanager
    def stop_keys(self) -> Iterator[None]:
        """Let a key end the command, with nothing drawn."""
        with self._listening(self._quit_keys()):
            if self.has_keys:
                say("Esc or space stops the pulses.")
            yield

    def showing(self, text: str, seconds: float) -> contextlib.AbstractContextManager[None]:
        """Show a recording of this length, with or without a train."""
        bench = self._bench

        def status() -> "Status":
            from stimrec.plans import Status

            left_s = max(seconds - bench.device.time_s, 0)
            return Status(state="running", text=text, remaining_s=left_s)

        actions, legend = self._quit_keys(), "Esc, space: stop"
        if bench.consented and not bench.device.board.external:
            actions |= dict.fromkeys("+=", partial(bench.turn_current, TURN_STEP_MA))
            actions["-"] = partial(bench.turn_current, -TURN_STEP_MA)
            legend += f"   + -: {TURN_STEP_MA:g} mA"
        return self._shown(status, actions, legend)

    def following(self, runner: "Runner") -> contextlib.AbstractContextManager[None]:
        """Show a plan, and steer it."""
        enters = Presses()
        enters.is_new()  # The yes ended with one.

        def go_on() -> None:
            if enters.is_new() and self._monitor and (shown := self._monitor.shown()):
                runner.confirm(shown)

        actions = dict.fromkeys(keys.STOP_KEYS, lambda: runner.pause())
        actions |= {"\n": go_on, "q": runner.abort, keys.HANG_UP: runner.abort}
        legend = "Esc, space: stop and pause   Enter: go on   q: abort"
        return self._shown(lambda: runner.status, actions, legend)

    @contextlib.contextmanager
    def _shown(
        self, status: Callable[[], "Status"], actions: Mapping[str, Callable[[], None]], legend: str
    ) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._listening({**actions, "m": self._mark}))
            if self._has_screen:
                from stimrec.cli.monitor import Monitor

                legend = f"{legend}   m: marker" if self.has_keys else "Ctrl-C: stop"
                screen = stack.enter_context(_open_screen())
                self._monitor = stack.enter_context(Monitor(self._bench, status, legend, screen))
            yield

    def _listening(
        self, actions: Mapping[str, Callable[[], None]]
    ) -> contextlib.AbstractContextManager[None]:
        if self.has_keys:
            return keys.listening(actions)
        if self._bench.consented and not self._bench.device.emulator:
            say("No key works here, as there is no terminal to read. Ctrl-C or `kill` stops it.")
        return contextlib.nullcontext()

    def _quit_keys(self) -> dict[str, Callable[[], None]]:
        def quit_as_ctrl_c() -> None:
            if self._quit_once.acquire(blocking=False):  # A second would break into the closing.
                _thread.interrupt_main()
            self._bench.stop()

        return dict.fromkeys((*keys.STOP_KEYS, "q", keys.HANG_UP), quit_as_ctrl_c)

    def _mark(self) -> None:
        with contextlib.suppress(InputError):  # The recording has just ended.
            self._bench.device.note("marker", "marker")
