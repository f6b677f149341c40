"""Loads pylsl, and finds a stream by its address.

An address is a stream's name. Where several streams share that, the name is followed by any of
`@HOST`, `@TYPE` and `@SOURCE_ID`, as in `EMG@lab-pc`.
"""

import copy
import importlib
import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import permutations
from typing import Any

from stimrec._util.wording import printable
from stimrec.errors import InputError
from stimrec.formats import Describe

SCHEME = "lsl://"
SEARCH_S = ANSWER_S = 5.0
LISTEN_S = 1.0
"""Every stream answers a search within this time, so a second of the same name shows."""
GLANCE_S = 0.25
"""One search for a lost stream takes this long, and is repeated until the stream is back."""
_DESCRIBING_A_CHANNEL = ("label", "unit", "type", "scaling_factor")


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
    """The one stream at this address on the network. Finding it subscribes to nothing."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._pylsl = load_pylsl()
        self._found, self._others = self._resolve()
        try:
            self.info = self._full_info(self._found)
        except RuntimeError:
            raise InputError(
                f"The LSL stream {address!r} was found, but does not answer. Check the firewall."
            ) from None

    def inlet(self, recover: bool) -> Any:
        """With `recover`, it waits for a lost stream to return, and raises no error.

        LSL then takes any stream of the same name and source id for the lost one. So there is no
        recovery where another computer sends such a stream.
        """
        identity = self._found.name(), self._found.source_id()
        has_double = any((other.name(), other.source_id()) == identity for other in self._others)
        return self._pylsl.StreamInlet(self._found, recover=recover and not has_double)

    def described(self, *path: str) -> str:
        """The text at this path of tags in the stream's description, or an empty one."""
        return _text_at(self.info.desc(), *path)

    def channels(self) -> list[Describe]:
        """Like `described`, for the description of each channel."""
        return list(_channels(self.info))

    def successor(self, is_lost: bool) -> "Stream | None":
        """Look once for this stream as its computer offers it again, as after a restart.

        Parameters
        ----------
        is_lost
            Whether the connection has broken, so that the same sender is of use too.

        Raises
        ------
        InputError
            If it has come back with other channels or another rate.
        """
        passed_over = [other.uid() for other in self._others]
        if not is_lost:
            passed_over.append(self._found.uid())
        found = [
            each
            for each in self._pylsl.resolve_streams(GLANCE_S)
            if self.address in _addresses(each)
            and (each.hostname(), each.type()) == (self._found.hostname(), self._found.type())
            and each.uid() not in passed_over
        ]
        if len(found) != 1:
            return None
        if _settings(self._full_info(found[0])) != _settings(self.info):
            raise InputError(
                f"{SCHEME}{printable(self.address)} came back with other channels or another rate."
            )
        successor = copy.copy(self)
        successor._found = found[0]
        return successor

    def _full_info(self, found: Any) -> Any:
        return self._pylsl.StreamInlet(found, recover=False).info(ANSWER_S)

    def _resolve(self) -> tuple[Any, list[Any]]:
        """The stream at the address, and the other streams."""
        if not self.address:
            raise InputError(f"Name the stream, as in {SCHEME}NAME.")
        seen = []
        for _ in range(round(SEARCH_S / LISTEN_S)):
            seen = self._pylsl.resolve_streams(LISTEN_S)
            found = [each for each in seen if each.name() == self.address] or [
                each for each in seen if self.address in _addresses(each)
            ]
            if len(found) == 1:
                return found[0], [each for each in seen if each is not found[0]]
            if found:
                raise InputError(
                    f"{len(found)} LSL streams are named {self.address!r}. One may be another "
                    f"person's. Choose by its address:{_choices(found)}"
                )
        if namesakes := [each for each in seen if self.address.startswith(f"{each.name()}@")]:
            raise InputError(
                f"No LSL stream has the address {self.address!r}. "
                f"These have that name:{_choices(namesakes, least_parts=1)}"
            )
        names = ", ".join(sorted({repr(info.name()) for info in seen}))
        raise InputError(
            f"No LSL stream is named {self.address!r}. "
            + (f"There are {names}." if names else "None was found: start the sender's program.")
        )


def _addresses(info: Any, least_parts: int = 0) -> list[str]:
    """Every address that fits a stream. Those with the fewest parts after the name come first."""
    parts = [part for part in (info.hostname(), info.type(), info.source_id()) if part]
    return [
        "@".join([info.name(), *chosen])
        for count in range(least_parts, len(parts) + 1)
        for chosen in permutations(parts, count)
    ]


def _choices(streams: Sequence[Any], least_parts: int = 0) -> str:
    """A line for each stream, with the shortest address that fits no other."""
    lines = []
    for each in streams:
        taken = {address for other in streams if other is not each for address in _addresses(other)}
        own = [address for address in _addresses(each, least_parts) if address not in taken]
        address = shlex.quote(SCHEME + own[0]) if own else "(none: stop or rename its double)"
        rate = f"at {each.nominal_srate():g} Hz" if each.nominal_srate() else "with no rate"
        lines.append(
            printable(
                f"  {address}  host {each.hostname()!r}, type {each.type()!r}, source id "
                f"{each.source_id()!r}, {each.channel_count()} channel(s) {rate}"
            )
        )
    return "".join(f"\n{line}" for line in sorted(lines))


def _text_at(node: Any, *path: str) -> str:
    for tag in path[:-1]:
        node = node.child(tag)
    return node.child_value(path[-1])


def _channels(info: Any) -> Iterator[Describe]:
    node = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        yield partial(_text_at, node)
        node = node.next_sibling("channel")


def _settings(info: Any) -> list[object]:
    """What must stay the same for a stream's samples to go on in one log."""
    channels = [[channel(tag) for tag in _DESCRIBING_A_CHANNEL] for channel in _channels(info)]
    return [info.nominal_srate(), info.channel_format(), channels]
