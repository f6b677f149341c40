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


class Stream:
    """The one stream of this name on the network. Finding it subscribes to nothing."""

    def __init__(self, name: str) -> None:
        self._pylsl = load_pylsl()
        self._address = self._resolve(name)
        try:
            self.info = self.inlet(recover=False).info(ANSWER_S)
        except RuntimeError:
            raise InputError(
                f"The LSL stream {name!r} was found, but does not answer. Check the firewall."
            ) from None

    def inlet(self, recover: bool) -> Any:
        """With `recover`, it waits for a lost stream to return, and raises no error."""
        return self._pylsl.StreamInlet(self._address, recover=recover)

    def channel_fields(self) -> Iterator[tuple[str, str, str]]:
        """The label, unit and type of each channel, empty where the stream does not say."""
        node = self.info.desc().child("channels").child("channel")
        for _ in range(self.info.channel_count()):
            yield node.child_value("label"), node.child_value("unit"), node.child_value("type")
            node = node.next_sibling("channel")

    def _resolve(self, name: str) -> Any:
        if not name:
            raise InputError(f"Name the stream, as in {SCHEME}NAME.")
        seen = []
        for _ in range(round(SEARCH_S / LISTEN_S)):
            seen = self._pylsl.resolve_streams(LISTEN_S)
            found = [info for info in seen if info.name() == name]
            if len(found) == 1:
                return found[0]
            if found:
                hosts = printable(", ".join(sorted({info.hostname() for info in found})))
                raise InputError(
                    f"{len(found)} LSL streams are named {name!r}, on {hosts}. One may be another "
                    "person's: give them different names."
                )
        names = ", ".join(sorted({repr(info.name()) for info in seen}))
        raise InputError(
            f"No LSL stream is named {name!r}. "
            + (f"There are {names}." if names else "None was found: start the sender's program.")
        )
