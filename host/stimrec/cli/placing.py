"""The assistant in a terminal."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from stimrec._util.wording import printable
from stimrec.device import Device
from stimrec.errors import BoardFaultError
from stimrec.placement import (
    FAULTS,
    QUALITY_WORDS,
    RENEW_S,
    SPAN_S,
    Placement,
    assess_placement,
    facts,
)

BAR_CELLS = 30
VERDICTS = {"good": "bold green", "move": "bold yellow", "check": "bold red", "unsure": "bold"}
QUALITIES = {
    "used": "green",
    "propagating": "cyan",
    "zone": "magenta",
    "fading": "yellow",
} | dict.fromkeys(FAULTS, "red")


def guide(device: Device, seconds: float | None, is_over: Callable[[], bool] | None = None) -> None:
    """Show how the recording device's arrays lie, until `seconds` of signal, Ctrl-C or `is_over`.

    Into a file or a pipe, it prints the advice whenever that changes, and the channels at the end.
    """
    console, said = Console(), []
    heading = f"Ask for a steady, light contraction. {'Enter' if is_over else 'Ctrl-C'} ends."
    console.print(Text(("EMULATED. " if device.emulated else "") + heading, "dim"))
    with contextlib.suppress(KeyboardInterrupt), Live(console=console, auto_refresh=False) as live:
        for placements in _placements(device, seconds):
            live.update(_frame(placements), refresh=True)
            advice = [_advice(each, len(placements)).plain for each in placements]
            if advice != said and not console.is_terminal:
                print(*(f"{device.time_s:.1f} s: {line}" for line in advice), sep="\n", flush=True)
            said = advice
            if is_over and is_over():
                break
    console.line(not console.is_terminal)


def _placements(device: Device, seconds: float | None) -> Iterator[Sequence[Placement]]:
    due_s = SPAN_S
    while seconds is None or due_s <= max(seconds, SPAN_S):
        with contextlib.suppress(BoardFaultError):  # Nothing is armed, and the samples go on.
            device.wait(due_s - device.time_s)
        if device.time_s >= SPAN_S:
            yield assess_placement(device.snapshot())
        due_s = device.time_s + RENEW_S


def _frame(placements: Sequence[Placement]) -> RenderableType:
    parts = []
    for placement in placements:
        parts += ["", _channels(placement), Text(", ".join(facts(placement)))]
        parts.append(_advice(placement, len(placements)))
    return Group(*parts)


def _advice(placement: Placement, arrays: int) -> Text:
    name = f"Array {printable(placement.array)}: " if arrays > 1 else ""
    return Text(name + placement.advice, VERDICTS[placement.verdict])


def _channels(placement: Placement) -> Table:
    table = Table("channel", "quality", "µV rms", "", box=None, pad_edge=False)
    table.columns[2].justify = "right"
    full = max(placement.rms) or 1
    for name, word, rms in zip(placement.channels, placement.quality, placement.rms, strict=True):
        cells = (
            printable(name),
            QUALITY_WORDS[word],
            f"{rms:.0f}",
            "█" * round(BAR_CELLS * rms / full),
        )
        table.add_row(*map(Text, cells), style=QUALITIES.get(word, "dim"))
    return table
