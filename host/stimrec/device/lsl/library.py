"""Loads pylsl, and finds a stream by its name."""

import importlib
from collections.abc import Iterator
from typing import Any

from stimrec._util.wording import printable
from stimrec.errors import InputError

SCHEME = "lsl://"
SEARCH_S = ANSWER_S = 5.0
LISTEN_S = 1.0
"""Every stream answers a search within this time, so a second of the same name shows."""


def load_pylsl() -> Any:
    """Loading opens no socket. An inlet, an outlet or a search does, on every interface."""
    try:
        return importlib.import_module("pylsl")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"Lab Streaming Layer needs the `lsl` extra ({str(error).splitlines()[0]}). "
            'Run: pip install "stimrec[lsl]"'
        ) from None


def open_inlet(name: str, recover: bool) -> tuple[Any, Any]:
    """An inlet to the one stream of this name, not yet subscribed, and that stream's info.

    With `recover`, the inlet waits for a lost stream to return, and raises no error.
    """
    pylsl, seen = load_pylsl(), []
    if not name:
        raise InputError(f"Name the stream, as in {SCHEME}NAME.")
    for _ in range(round(SEARCH_S / LISTEN_S)):
        seen = pylsl.resolve_streams(LISTEN_S)
        if found := [info for info in seen if info.name() == name]:
            break
    else:
        names = ", ".join(sorted({printable(repr(info.name())) for info in seen}))
        raise InputError(
            f"No LSL stream is named {name!r}. "
            + (f"There are {names}." if names else "None was found: start the sender's program.")
        )
    if len(found) > 1:
        hosts = printable(", ".join(sorted({info.hostname() for info in found})))
        raise InputError(
            f"{len(found)} LSL streams are named {name!r}, on {hosts}. One may be another "
            "person's: give them different names."
        )
    inlet = pylsl.StreamInlet(found[0], recover=recover)
    try:
        return inlet, inlet.info(ANSWER_S)
    except RuntimeError:
        raise InputError(
            f"The LSL stream {name!r} was found, but does not answer. Check the firewall."
        ) from None


def channel_fields(info: Any) -> Iterator[tuple[str, str, str]]:
    """The label, unit and type of each channel, empty where the stream does not say."""
    node = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        yield node.child_value("label"), node.child_value("unit"), node.child_value("type")
        node = node.next_sibling("channel")
