"""An interactive bash on a pseudo-terminal, so that job control is the real thing."""

import contextlib
import os
import re
import select
import shlex
import signal
import subprocess
import sys
import threading
import time

PATIENCE_S = 60
CTRL_Z, ESC = "\x1a", "\x1b"
_LEADER = """
import fcntl, os, signal, termios
fcntl.ioctl(0, termios.TIOCSCTTY)
for name in ("SIGHUP", "SIGINT", "SIGTSTP"):
    signal.signal(getattr(signal, name), signal.SIG_DFL)
os.execvp("bash", ["bash", "--norc", "--noediting", "-i"])
"""


def until(condition, shown=lambda: ""):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, shown()
        time.sleep(0.01)
    return found


def outside_multiplexers():
    """The environment, as if the tests themselves were not run inside tmux or screen."""
    return {k: v for k, v in os.environ.items() if k not in ("TMUX", "TMUX_PANE", "STY", "ZELLIJ")}


class Shell:
    def __init__(self, folder, size=(40, 400)):
        import termios

        self.folder = folder
        self.master, slave = os.openpty()
        termios.tcsetwinsize(slave, size)
        self._bytes, self._seen, self._open = bytearray(), 0, True
        self._bash = subprocess.Popen(
            [sys.executable, "-c", _LEADER],
            **dict.fromkeys(("stdin", "stdout", "stderr"), slave),
            cwd=folder,
            env=outside_multiplexers()
            | {"TERM": "xterm", "PS1": "[status $?] ", "HISTFILE": os.devnull},
            start_new_session=True,
        )
        os.close(slave)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.status()

    def type(self, text):
        os.write(self.master, text.encode())

    def stimrec(self, arguments, before="", after=""):
        """Run the command as a job. It writes down its process id first."""
        command = f"echo $$ > pid; exec {shlex.quote(sys.executable)} -m stimrec {arguments}"
        self.type(f"{before} sh -c {shlex.quote(command)} {after}\n")

    @property
    def pid(self):
        return int((self.folder / "pid").read_text())

    def bytes_from(self, start):
        return self._bytes[start:]

    @property
    def text(self):
        return re.sub(r"\x1b\[[0-?]*[@-~]", "", self._bytes.decode(errors="replace"))

    def expect(self, pattern):
        """Wait until the screen shows this, after what was last expected."""
        found = until(lambda: re.compile(pattern).search(self.text, self._seen), lambda: self.text)
        self._seen = found.end()
        return found

    def status(self):
        """Wait for the prompt, and return the last command's exit status."""
        return int(self.expect(r"\[status (\d+)\] ")[1])

    def hang_up(self):
        if self._open:
            self._open = False
            self._reader.join()
            os.close(self.master)

    def close(self):
        with contextlib.suppress(OSError, ValueError):
            if os.getsid(self.pid) in (self._bash.pid, self.pid):
                os.kill(self.pid, signal.SIGKILL)
        self.hang_up()
        self._bash.kill()
        self._bash.wait()

    def _read(self):
        with contextlib.suppress(OSError):
            while self._open:
                if select.select([self.master], [], [], 0.02)[0]:
                    self._bytes += os.read(self.master, 65536)
