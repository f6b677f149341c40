"""A choice of channels: numbers from 1, ranges in either direction, or names."""

import re
from collections.abc import Iterable, Sequence

from stimrec.errors import InputError

ChannelList = str | Sequence[int | str]


def parse_channels(chosen: ChannelList, names: Sequence[str]) -> list[int]:
    """Return indices from 0 for `27-34`, `3,2,1`, `SD1,SD2` or a sequence of such items."""
    if isinstance(chosen, str):
        chosen = [chosen] if chosen in names and "," in chosen else chosen.split(",")
    elif not isinstance(chosen, Iterable):
        chosen = [chosen]
    indices = [index for item in chosen for index in _parse_item(str(item).strip(), names)]
    if not indices:
        raise InputError("`channels` names no channel. Give a list such as 1-4 or 3,2,1.")
    if len(set(indices)) < len(indices):
        twice = next(index for index in indices if indices.count(index) > 1)
        raise InputError(f"`channels` lists channel {twice + 1} twice. Name each channel once.")
    return indices


def _parse_item(item: str, names: Sequence[str]) -> Sequence[int]:
    if match := re.fullmatch(r"(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?", item):
        first, last = int(match[1]), int(match[2] or match[1])
        if min(first, last) < 1 or max(first, last) > len(names):
            raise InputError(f"`channels` {item} is out of range: choose from 1-{len(names)}.")
        step = 1 if last >= first else -1
        return range(first - 1, last - 1 + step, step)
    found = [i for i, name in enumerate(names) if name == item] or [
        i for i, name in enumerate(names) if name.strip().casefold() == item.casefold()
    ]
    if len(found) > 1:
        raise InputError(f"{len(found)} channels are named {item!r}. Give `channels` a number.")
    if not found:
        shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
        raise InputError(
            f"`channels`: no channel is named {item!r}. Write 1-4, 3,2,1, or names from {shown}."
        )
    return found
