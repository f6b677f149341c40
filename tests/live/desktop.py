"""A real desktop for the window: Xvfb, openbox, and xdotool for hands.

The board is `stimrec emulate` in a process of its own, whose pulse log says what reached the skin.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

TOOLS = ("Xvfb", "openbox", "xdotool", "wmctrl", "xev")
ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 40
SUBJECT = "stimrec: subject"


def wait_for(found, what="", patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := found()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(what() if callable(what) else what)
        time.sleep(0.03)
    return result


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), encoding="utf-8", **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(20)
            process.kill()


class Desktop:
    def __init__(self, stack, width, height):
        self._stack = stack
        screen = ("-screen", 0, f"{width}x{height}x24", "-nolisten", "tcp", "-noreset")
        quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        server = stack.enter_context(running("Xvfb", "-displayfd", 1, *screen, **quiet))
        display = f":{int(server.stdout.readline())}"
        self.env = os.environ | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}
        stack.enter_context(running("openbox", "--sm-disable", env=self.env, **quiet))
        wait_for(lambda: not self.run("wmctrl", "-m", check=False).returncode, "openbox")

    def run(self, *command, check=True):
        command = list(map(str, command))
        return subprocess.run(command, env=self.env, check=check, capture_output=True, timeout=60)

    def xdotool(self, *arguments):
        """Returns the time by which the X server had taken it."""
        self.run("xdotool", *arguments)
        return time.time()

    def cover(self):
        """Open another program's window, and wait until it has the keyboard."""
        name, quiet = f"other-{time.monotonic_ns()}", {"stdout": subprocess.DEVNULL}
        self._stack.enter_context(running("xev", "-name", name, env=self.env, **quiet))
        self.xdotool(
            "search", "--sync", "--onlyvisible", "--name", name, "windowactivate", "--sync"
        )

    def window_at(self, x, y):
        found = self.run("xdotool", "mousemove", x, y, "getmouselocation").stdout
        return int(found.rpartition(b"window:")[2])


class Board:
    def __init__(self, stack, folder, board):
        self._log = folder / "pulses.jsonl"
        command = ("-m", "stimrec", "emulate", "--board", board, "--pulse-log", self._log)
        process = running(sys.executable, *command, stdout=subprocess.PIPE)
        self.port = stack.enter_context(process).stdout.readline().strip()

    def pulses(self, after_s=0.0):
        """Those that reached the skin after this time."""
        lines = self._log.read_text(encoding="utf-8").split("\n")[:-1]
        return [pulse for pulse in map(json.loads, lines) if pulse["unix_time_s"] > after_s]


class Operator:
    """Runs `stimrec live`, and works its window with mouse and keys."""

    def __init__(self, stack, desktop, folder, *arguments):
        self.desktop = desktop
        self._report = folder / f"window-{time.monotonic_ns()}.json"
        command = (sys.executable, "-m", "tests.live.probe", self._report, "live", *arguments)
        paths = filter(None, (str(ROOT), os.environ.get("PYTHONPATH")))
        env = desktop.env | {"PYTHONPATH": os.pathsep.join(paths)}
        self.process = stack.enter_context(running(*command, env=env, cwd=folder))
        wait_for(lambda: self._report.exists() and self.windows(), "no window opened")
        self.id = self.look()["id"]

    def windows(self):
        """As they are from now on."""
        asked_s = time.time()

        def fresh():
            assert self.process.poll() is None, "The program has ended."
            report = json.loads(self._report.read_text(encoding="utf-8"))
            return report["unix_time_s"] > asked_s and report

        return wait_for(fresh, "the window hangs")["windows"]

    def look(self):
        return next(window for title, window in self.windows().items() if title != SUBJECT)

    def sees(self, words):
        wait_for(lambda: words in self.look()["text"], lambda: f"{words!r} in {self.look()}")

    def find(self, name, patience_s=PATIENCE_S):
        """The middle of the control whose text begins so, once it can be used."""

        def area():
            controls = self.look()["controls"].items()
            return next((c["area"] for n, c in controls if n.startswith(name) and c["enabled"]), 0)

        x, y, width, height = wait_for(area, lambda: f"{name!r} in {self.look()}", patience_s)
        return x + width // 2, y + height // 2

    def click(self, name, patience_s=PATIENCE_S):
        place = self.find(name, patience_s)
        return self.desktop.xdotool("mousemove", *place, "mousedown", 1, "mouseup", 1)

    def press(self, *keys):
        return self.desktop.xdotool("key", *keys)

    def fill(self, name, text):
        """A click passes through the window manager, so keys sent at once could overtake it."""
        self.click(name)
        wait_for(lambda: name in self.look()["ready_for_keys"], name)
        self.desktop.xdotool("type", text)

    def close(self):
        """As by the frame's button. Returns the exit status."""
        self.desktop.run("wmctrl", "-i", "-c", self.id)
        return self.process.wait(PATIENCE_S)
