"""Windows's keyboard and console, against stand-ins written from Microsoft's reference."""

import ctypes
import importlib.util
import sys
import threading
from collections import deque
from types import SimpleNamespace

import pytest

import stimrec
from stimrec.cli import driving, keys, opening
from tests.bench.shell import until
from tests.control import rig
from tests.plans.bench import once

PAGE_DOWN, RIGHT, F1, A_GRAVE = "\xe0Q", "\xe0M", "\x00;", "\xe0"


@pytest.mark.parametrize(
    ("typed", "heard"),
    [
        (PAGE_DOWN + RIGHT + F1 + "\r", ["\n"]),
        ("M\x1b", ["m", "\x1b"]),
        (A_GRAVE + "\x1b", ["\x1b"]),
    ],
)
def test_special_keys_are_not_letters_and_what_was_typed_ahead_is_dropped(
    monkeypatch, typed, heard
):
    queue, pressed = deque("q\r"), []
    msvcrt = SimpleNamespace(kbhit=lambda: bool(queue), getwch=queue.popleft)
    spec = importlib.util.spec_from_file_location("windows_keys", keys.__file__)
    windows_keys = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "msvcrt", msvcrt)
        patch.setattr(sys, "platform", "win32")
        spec.loader.exec_module(windows_keys)
    actions = {key: lambda key=key: pressed.append(key) for key in ("q", "m", "\n", "\x1b")}
    with windows_keys.listening(actions):
        queue.extend(typed)
        until(lambda: len(pressed) >= len(heard) and not queue)
    assert pressed == heard


def test_closing_the_console_stops_the_train_and_closes_the_log_first(cli, monkeypatch, tmp_path):
    log, handlers, seen = tmp_path / "a.stimrec", [], {}

    def register(handler, add):
        handlers.append(handler) if add else handlers.remove(handler)

    def close_console():
        """Windows calls the handler in a new thread, and ends the process when it returns."""
        seen["passes Ctrl-C on"] = not handlers[0](0)
        handlers[0](2)
        seen["log at the end"] = stimrec.read(log)

    def opened(*arguments, open_device=opening.open_device, **keywords):
        device = open_device(*arguments, **keywords)
        seen["skin"] = rig.skin(device)
        once(device, lambda: device.pulse_count > 3, windows.start)
        return device

    windows = threading.Thread(target=close_console)
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=register)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(driving, "sys", SimpleNamespace(platform="win32", stderr=sys.stderr))
    monkeypatch.setattr(opening, "open_device", opened)
    train = ("--stim-hz", 20, "--stim-ma", 5, "--seconds", 300, "--yes")
    done = cli("record", "--port", "emu", "--out", log, *train)
    windows.join()
    assert (done.status, handlers, seen["passes Ctrl-C on"]) == (130, [], True)
    assert seen["log at the end"].complete
    assert len(seen["log at the end"].pulses) == len(seen["skin"]) < 300 * 20
