"""Where samples are missing: on every channel (a gap), or on some."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from stimrec.formats.labels import listing
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import chunks
from stimrec.recording import Gap, Recording

MAX_LISTED = 10_000
"""More of a file's one-channel gaps than this are still read as NaN, but not listed."""

Span = tuple[int, int]


def missing_spans(recording: Recording) -> tuple[list[Span], list[list[Span]]]:
    """The (start, stop) spans of NaN on all channels at once, and those of each channel."""
    count = len(recording.channels)
    edges: list[list[int]] = [[] for _ in range(count + 1)]
    previous = np.zeros((count + 1, 1), dtype=bool)
    for start, stop in chunks(recording.samples, count):
        missing = ~np.isfinite(recording.read(start, stop))
        if not (missing.any() or previous.any()):
            continue
        missing = np.vstack([missing.all(axis=0), missing])
        changes = np.diff(missing, axis=1, prepend=previous)
        for row in np.flatnonzero(changes.any(axis=1)):
            edges[row] += (start + np.flatnonzero(changes[row])).tolist()
        previous = missing[:, -1:]
    spans = [list(zip(each[::2], [*each[1::2], recording.samples], strict=False)) for each in edges]
    return spans[0], spans[1:]


def channel_gaps(everywhere: list[Span], by_channel: list[list[Span]]) -> dict[Span, list[int]]:
    """The spans that only some channels miss, in order, each with its channels counted from 1."""
    found: dict[Span, list[int]] = defaultdict(list)
    common = set(everywhere)
    for number, spans in enumerate(by_channel, 1):
        for span in spans:
            if span not in common:
                found[span].append(number)
    return dict(sorted(found.items()))


def with_gaps(request: Request, recording: Recording) -> Recording:
    """Read the recording through once, and list what is missing."""
    request.check_size(len(recording.channels), recording.samples)
    everywhere, by_channel = missing_spans(recording)
    whole = (0, recording.samples)
    if everywhere == [whole]:
        raise request.refusal("it holds no samples: every value is missing.")
    if everywhere:
        lost = sum(stop - start for start, stop in everywhere)
        request.warn(
            f"{lost} sample(s) are missing on every channel, in {len(everywhere)} gap(s); "
            f"the first is at {everywhere[0][0] / recording.fs_hz:.4g} s."
        )
    partial = channel_gaps(everywhere, by_channel)
    names = [channel.name for channel in recording.channels]
    if empty := partial.pop(whole, None):
        request.warn(f"No values at all in {listing([names[number - 1] for number in empty])}.")
    metadata = dict(recording.metadata)
    if partial:
        numbers = sorted({number for each in partial.values() for number in each})
        request.warn(
            f"Some values are missing in {listing([names[number - 1] for number in numbers])}; "
            f"the first is at {min(partial)[0] / recording.fs_hz:.4g} s."
        )
        metadata["channel_gaps"] = [
            {"start": start, "samples": stop - start, "channels": channels}
            for (start, stop), channels in list(partial.items())[:MAX_LISTED]
        ]
    gaps = tuple(Gap(start, stop - start) for start, stop in everywhere)
    return replace(recording, gaps=gaps, metadata=metadata)
