"""The sidecars of a recording in a BIDS-EMG data set: channels, geometry and events."""

import csv
import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from stimrec.formats import labels
from stimrec.formats.annotations import Annotation
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request, refusing_damage
from stimrec.recording import Montage

MAX_SIDECAR_BYTES = 256 << 20
_DEPTH = 4
"""`emg`, a session, a subject and the data set."""
_SAME_MOMENT_DIGITS = 3

Row = dict[str, str]


def with_sidecars(
    request: Request, signals: list[Signal], annotations: list[Annotation], *, described: bool
) -> tuple[list[Signal], dict[str, Any]]:
    """The signals as `channels.tsv` has them, and fields of the recording. Adds to `annotations`.

    A file that stimrec has `described` in itself takes only the marks of bad channels.
    """
    if not request.path.stem.endswith("_emg"):
        return signals, {}
    rows = _table(request, "channels")
    if rows and len(rows) != len(signals):
        request.warn(f"Its channels.tsv lists {len(rows)} channels, not {len(signals)}: ignored.")
        rows = []
    if bad := [row.get("name", "") for row in rows if row.get("status") == "bad"]:
        request.warn(f"Its channels.tsv marks {labels.listing(bad)} as bad; see --channels.")
    if described:
        return signals, {}
    annotations += _events(_table(request, "events"), annotations)
    by_name = {row.get("name"): row for row in rows}
    if all(signal.channel.name in by_name for signal in signals):
        rows = [by_name[signal.channel.name] for signal in signals]
    if rows:
        signals = [_typed(signal, row) for signal, row in zip(signals, rows, strict=True)]
    settings: dict[str, Any] = {}
    for path in reversed(_sidecars(request, "emg.json")):
        with refusing_damage(path):
            settings |= json.loads(_text(request, path))
    emg = [row for row in rows if row.get("type", "").upper() == "EMG"]
    montage = _montage(emg)
    # The spacing within separate bipolar sensors is not that of an array.
    ied_mm = _spacing_mm(emg, settings) if montage else None
    return signals, {"montage": montage, "ied_mm": ied_mm, "metadata": {"bids": settings}}


def _sidecars(request: Request, ending: str) -> list[Path]:
    """Those that apply, nearest first: each has only entities that the recording has too."""
    entities = set(request.path.stem.split("_")[:-1])
    found = []
    for folder in request.path.absolute().parents[:_DEPTH]:
        paths = [path for path in folder.glob(f"*{ending}") if path.name.split("_")[-1] == ending]
        paths = [path for path in paths if set(path.name.split("_")[:-1]) <= entities]
        found += sorted(paths, key=lambda path: -len(path.name))
        if (folder / "dataset_description.json").exists():
            return found
    return [path for path in found if path.parent == request.path.absolute().parent]


def _text(request: Request, path: Path) -> str:
    if path.stat().st_size > MAX_SIDECAR_BYTES:
        raise request.refusal(f"{path.name} is over the limit of {MAX_SIDECAR_BYTES >> 20} MiB.")
    return path.read_text(encoding="utf-8-sig", errors="replace")


def _table(request: Request, suffix: str) -> list[Row]:
    """The rows of the nearest table, without the cells that say `n/a`."""
    for path in _sidecars(request, f"{suffix}.tsv")[:1]:
        with refusing_damage(path):
            rows = csv.DictReader(_text(request, path).split("\n"), delimiter="\t")
            return [
                {k: v for k, v in row.items() if k and v not in (None, "", "n/a")} for row in rows
            ]
    return []


def _typed(signal: Signal, row: Row) -> Signal:
    """The data file's own unit stands, since its scale is in that unit."""
    unit = signal.channel.unit or row.get("units", "")
    channel = labels.channel(row.get("name", signal.channel.name), unit, signal.channel.clip)
    if (stated := row.get("type", "").upper()) in ("EMG", "TRIG"):
        channel = replace(channel, kind="emg" if stated == "EMG" else "trigger")
    elif stated and channel.kind == "emg":
        channel = replace(channel, kind="other")
    array = row.get("group") if channel.kind == "emg" else None
    return replace(signal, channel=replace(channel, array=array))


def _events(rows: Sequence[Row], annotations: Sequence[Annotation]) -> list[Annotation]:
    """Those that the data file does not hold already."""
    held = {(round(each.onset_s, _SAME_MOMENT_DIGITS), each.text) for each in annotations}
    events = [
        Annotation(
            float(row["onset"]),
            float(row["duration"]) if "duration" in row else None,
            row.get("trial_type") or row.get("value") or "event",
        )
        for row in rows
        if "onset" in row
    ]
    return [e for e in events if (round(e.onset_s, _SAME_MOMENT_DIGITS), e.text) not in held]


def _montage(rows: Sequence[Row]) -> Montage | None:
    """Monopolar channels share one reference; single differentials share one with a neighbour."""
    references = {row.get("reference", "bipolar").casefold() for row in rows}
    if len(rows) < 2 or "bipolar" in references:
        return None
    if len(references) == 1:
        return "monopolar"
    pairs = [(a, b) for a, b in pairwise(rows) if a.get("group") == b.get("group")]
    for one, other in (("signal_electrode", "reference"), ("reference", "signal_electrode")):
        if pairs and all(a.get(one) == b.get(other) for a, b in pairs):
            return "sd"
    return None


def _spacing_mm(rows: Sequence[Row], settings: dict[str, Any]) -> float | None:
    common = settings.get("InterelectrodeDistance")
    stated = {str(row.get("interelectrode_distance", common)) for row in rows}
    try:
        (spacing_mm,) = set(map(float, stated))
    except ValueError:  # none, or several
        return None
    return spacing_mm if 0 < spacing_mm < float("inf") else None
