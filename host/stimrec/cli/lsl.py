"""The flags of `record` and `live` for Lab Streaming Layer."""

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from stimrec.cli.driving import say

if TYPE_CHECKING:
    from stimrec import Device

SCHEME = "lsl://"
DESCRIBING = ("fs", "units", "montage", "channels")
"""The flags that describe a file to replay, and that can describe a stream too."""
_PANEL = "Lab Streaming Layer"

Trigger = Annotated[
    str | None,
    typer.Option(
        metavar="SOURCE",
        help="With --port lsl://NAME, what marks the pulses: a channel, or lsl://MARKERS[#TEXT].",
        rich_help_panel=_PANEL,
    ),
]
PublishLsl = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Offer samples, pulses and steps as LSL streams. The local network can see them.",
        rich_help_panel=_PANEL,
    ),
]


@dataclass(frozen=True, kw_only=True)
class StreamFlags:
    """The flags that need `--port lsl://NAME`. Each is the keyword of `Amplifier` by its name."""

    trigger: Trigger = None


def open_amplifier(port: str, said: dict[str, Any], resumed: dict[str, Any]) -> "Device":
    """`said` holds the flags that were given. A resumed log's metadata has the rest."""
    from stimrec.device.lsl import Amplifier

    keywords = {"fs_hz" if name == "fs" else name: value for name, value in said.items()}
    keywords = resumed.get("lsl", {}).get("said", {}) | keywords
    return cast("Device", Amplifier(port.removeprefix(SCHEME), **keywords))


def publishing(
    device: "Device", name: str | None, fs_hz: int | None
) -> contextlib.AbstractContextManager[object]:
    """Publish for a `with` block, if there is a `name`."""
    if name is None:
        return contextlib.nullcontext()
    from stimrec.device.lsl import Publisher

    publisher = Publisher(device, name, device.board.check_rate(fs_hz))
    say(publisher.notice)
    return publisher
