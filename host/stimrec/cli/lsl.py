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


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)


Trigger = Annotated[
    str | None,
    _option(
        "SOURCE",
        "With --port lsl://NAME, what marks the pulses: a channel, or lsl://MARKERS[#TEXT].",
    ),
]
UvPerCount = Annotated[
    float | None, _option("UV", "The microvolts in one count, if the stream's EMG is in counts.")
]
Grid = Annotated[
    str | None,
    _option(
        "LAYOUT",
        "The stream's electrode grid: 13x5 (rows along the fibres), a maker's code, or a layout "
        "file.",
    ),
]
ForceChannel = Annotated[str | None, _option("NAME", "The stream's channel of force or torque.")]
ForceZero = Annotated[float | None, _option("VALUE", "That channel's reading with no load.")]
ForceGain = Annotated[
    float | None, _option("FACTOR", "A known load over the rise that it gives that channel.")
]
ForceUnit = Annotated[str | None, _option("UNIT", "The unit of that force, such as N or Nm.")]
MaxPauseS = Annotated[
    float | None,
    _option("SECONDS", "How long to wait for a stream that has stopped sending; by default 60."),
]
PublishLsl = Annotated[
    str | None,
    _option(
        "NAME", "Offer samples, pulses and steps as LSL streams. The local network can see them."
    ),
]


@dataclass(frozen=True, kw_only=True)
class StreamFlags:
    """The flags that need `--port lsl://NAME`. Each is the keyword of `Amplifier` by its name."""

    trigger: Trigger = None
    uv_per_count: UvPerCount = None
    grid: Grid = None
    force_channel: ForceChannel = None
    force_zero: ForceZero = None
    force_gain: ForceGain = None
    force_unit: ForceUnit = None
    max_pause_s: MaxPauseS = None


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
