"""A Pico for `stimrec flash`: MicroPython's two REPLs, a dict of files, and the emulator.

The real image is the proof of flashing. This one is quick, and can be made to go wrong.
"""

import builtins
import contextlib
import io
import socket
import threading
from types import SimpleNamespace

from stimrec.emulator import Emulator

RAW_BANNER, PROMPT = b"raw REPL; CTRL-B to exit\r\n>", b"\r\n>>> "
FOLDER = 0x4000
ARMV6M_MPY = 4 << 10 | 3 << 8 | 6


class FakePico:
    def __init__(self, board):
        self.board = board
        self.files = {}  # a folder's content is None
        self.system = SimpleNamespace(
            platform="rp2", implementation=SimpleNamespace(version=(1, 25, 0, ""), _mpy=ARMV6M_MPY)
        )
        self.on_write = lambda name, data: data
        self.start_up_error = b""
        self._raw, self._line, self._firmware, self._names = False, b"", None, {}

    def _open(self, name, mode):
        if "r" in mode:
            return io.BytesIO(self.files[name])

        def write(data):
            self.files[name] += self.on_write(name, data)

        self.files[name] = b""
        return SimpleNamespace(write=write, close=lambda: None)

    def _import(self, name, *_):
        files = self.files
        os = SimpleNamespace(
            listdir=lambda at="": [
                n.rpartition("/")[2] for n in files if n.rpartition("/")[0] == at
            ],
            stat=lambda name: [FOLDER if files[name] is None else 0],
            mkdir=lambda name: files.update({name: None}),
            rename=lambda old, new: files.update({new: files.pop(old)}),
            remove=files.pop,
            rmdir=files.pop,
        )
        return {"os": os, "sys": self.system}.get(name) or __import__(name)

    def _execute(self, code):
        printed = io.StringIO()
        own = {"open": self._open, "__import__": self._import}
        own["print"] = lambda value: print(value, file=printed)
        self._names.setdefault("__builtins__", vars(builtins) | {}).update(own)
        try:
            exec(code, self._names)
        except OSError as error:
            return f"OK\x04OSError: {error.errno}\r\n\x04>".encode()
        return f"OK{printed.getvalue()}\x04\x04>".encode()

    def _key(self, key):
        if self._raw and self._line + key == b"\x05A\x01":
            self._line = b""
            return b"R\x00"  # no raw-paste mode
        if key in b"\x01\x02\x03":
            self._raw, self._line = {1: True, 2: False}.get(key[0], self._raw), b""
            return {1: RAW_BANNER, 2: PROMPT}.get(key[0], b"")
        if key != b"\x04":
            self._line += key if self._raw else b""
            return b""
        code, self._line = self._line, b""
        if code:
            return self._execute(code)
        self._names = {}
        if self._raw or self.start_up_error or "main.py" not in self.files:
            return b"soft reboot\r\n" + (RAW_BANNER if self._raw else self.start_up_error + PROMPT)
        self._firmware = Emulator(self.board).connect()
        return b"soft reboot\r\n"

    def _answer(self, data):
        if not self._firmware:
            return b"".join(self._key(bytes([byte])) for byte in data)
        self._firmware.write(data)
        answer = self._firmware.read(0.01)
        if self._firmware.emulator._core._commands.exit_asked:
            self._firmware = None
        return answer

    def _serve(self, server, done):
        while not done.is_set():
            with contextlib.suppress(OSError), server.accept()[0] as client:
                client.settimeout(None)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while data := client.recv(4096):
                    client.sendall(self._answer(data))

    @contextlib.contextmanager
    def serving(self):
        done = threading.Event()
        with socket.create_server(("127.0.0.1", 0)) as server:
            server.settimeout(0.05)
            thread = threading.Thread(target=self._serve, args=(server, done), daemon=True)
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                done.set()
                thread.join(5)
