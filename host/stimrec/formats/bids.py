"""The sidecars of a recording in a BIDS-EMG data set: channels, geometry and events."""

import csv
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from stimrec.formats import labels
from stimrec.formats.annotations import Annotation
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request, damage, refusing_damage
from stimrec.grid import Grid
from stimrec.recording import Montage

MAX_SIDECAR_BYTES = 256 << 20
_DEPTH = 4
"""`emg`, a session, a subject and the data set."""
_SAME_MOMENT_DIGITS = 3
_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
_OFF_LATTICE = 0.05
"""The share of the spacing by which rounding may move an electrode."""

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
        request.warn(f"Its channels.tsv marks {labels.listing(bad)} as bad; see `emg`.")
    if described:
        return signals, {}
    annotations += _events(request, annotations)
    by_name = {row.get("name"): row for row in rows}
    if all(signal.channel.name in by_name for signal in signals):
        rows = [by_name[signal.channel.name] for signal in signals]
    if rows:
        signals = [_typed(signal, row) for signal, row in zip(signals, rows, strict=True)]
    settings: dict[str, Any] = {}
    for path in reversed(_sidecars(request, "emg.json")):
        settings |= _settings(request, path)
    emg = [row for row in rows if row.get("type", "").upper() == "EMG"]
    montage = _montage(emg)
    grids = tuple(_grids(request, rows))
    # The spacing within separate bipolar sensors is not that of an array.
    ied_mm = _spacing_mm(emg, settings) if montage else None
    geometry = {"montage": montage, "ied_mm": ied_mm, "grids": grids}
    return signals, {**geometry, "metadata": {"bids": settings}}


def _sidecars(request: Request, ending: str, *more_entities: str) -> list[Path]:
    """Those that apply, nearest first: each has only entities that the recording has too."""
    entities = {*request.path.stem.split("_")[:-1], *more_entities}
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


def _settings(request: Request, path: Path) -> dict[str, Any]:
    with refusing_damage(path, "json"):
        settings = json.loads(_text(request, path))
    if not isinstance(settings, dict):
        raise damage(path, "it holds no JSON object")
    return settings


def _table(request: Request, suffix: str) -> list[Row]:
    """The rows of the nearest table, without the cells that say `n/a`."""
    for path in _sidecars(request, f"{suffix}.tsv")[:1]:
        with refusing_damage(path, "csv"):
            rows = csv.DictReader(_text(request, path).split("\n"), delimiter="\t")
            return [
                {k: v for k, v in row.items() if k and v not in (None, "", "n/a")} for row in rows
            ]
    return []


def _typed(signal: Signal, row: Row) -> Signal:
    """The data file's own unit stands, since its scale is in that unit."""
    unit = signal.channel.unit or row.get("units", "")
    channel = labels.channel_of(row.get("name", signal.channel.name), unit, signal.channel.clip)
    if (stated := row.get("type", "").upper()) in ("EMG", "TRIG"):
        channel = replace(channel, kind="emg" if stated == "EMG" else "trigger")
    elif stated and channel.kind == "emg":
        channel = replace(channel, kind="other")
    array = row.get("group") if channel.kind == "emg" else None
    return replace(signal, channel=replace(channel, array=array))


def _events(request: Request, annotations: Sequence[Annotation]) -> list[Annotation]:
    """Those that the data file does not hold already."""
    held = {(round(each.onset_s, _SAME_MOMENT_DIGITS), each.text) for each in annotations}
    events = [
        Annotation(
            request.number(row["onset"], "onset in events.tsv"),
            request.number(row["duration"], "duration in events.tsv")
            if "duration" in row
            else None,
            row.get("trial_type") or row.get("value") or "event",
        )
        for row in _table(request, "events")
        if "onset" in row
    ]
    return [e for e in events if (round(e.onset_s, _SAME_MOMENT_DIGITS), e.text) not in held]


def _montage(rows: Sequence[Row]) -> Montage | None:
    """Monopolar channels share a reference by group, and single differentials by neighbours."""
    references = {row.get("reference", "bipolar").casefold() for row in rows}
    if len(rows) < 2 or "bipolar" in references:
        return None
    by_group = Counter(row.get("group") for row in rows)
    shared = {(row.get("group"), row.get("reference")) for row in rows}
    if len(references) == 1 or len(shared) == len(by_group) < len(rows):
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


def _grids(request: Request, rows: Sequence[Row]) -> Iterator[Grid]:
    """Each group of channels whose electrodes lie on a flat, even lattice."""
    electrodes = {(e.get("group"), e.get("name")): e for e in _table(request, "electrodes")}
    groups: dict[str | None, dict[int, Row]] = {}
    for index, row in enumerate(rows):
        group, name = row.get("group"), row.get("signal_electrode", row.get("name"))
        electrode = electrodes.get((group, name)) or electrodes.get((None, name))
        if electrode and row.get("type", "").upper() == "EMG":
            groups.setdefault(group, {})[index] = electrode
    for group, members in groups.items():
        try:
            points = np.array([[float(e.get(a, 0)) for a in "xyz"] for e in members.values()])
        except ValueError:
            continue
        unit_mm = _unit_mm(request, next(iter(members.values())).get("coordinate_system"))
        if grid := _on_lattice(list(members), points, unit_mm):
            request.warn(
                f"BIDS does not say how the fibres run. They are taken along the {grid.shape[0]} "
                "rows of a grid; if that is wrong, give `grid`."
            )
            bad = tuple(index for index in members if rows[index].get("status") == "bad")
            yield replace(grid, name=group or grid.name, bad=bad)


def _on_lattice(channels: Sequence[int], points: np.ndarray, unit_mm: float | None) -> Grid | None:
    """The fibres are taken along the longer side, or on a square from channel to channel."""
    axes = [values - values.min() for values in points.T if np.ptp(values) > 0]
    if len(axes) != 2 or not np.isfinite(points).all():
        return None
    axes.sort(key=lambda values: (len(np.unique(values)), values[0] != values[1]))
    spacings = [float(np.diff(np.unique(values)).min()) for values in axes]
    places = np.array(axes).T / spacings
    if np.abs(places - np.rint(places)).max() > _OFF_LATTICE:
        return None
    by_place = {(round(c), round(r)): n for (c, r), n in zip(places, channels, strict=True)}
    if len(by_place) < len(channels) or not (grid := Grid.from_places(by_place)):
        return None
    across_mm, ied_mm = (unit_mm and round(spacing * unit_mm, 6) for spacing in spacings)
    return replace(grid, ied_mm=ied_mm, across_mm=None if across_mm == ied_mm else across_mm)


def _unit_mm(request: Request, space: str | None) -> float | None:
    for path in _sidecars(request, "coordsystem.json", f"space-{space}")[:1]:
        return _MILLIMETRES.get(str(_settings(request, path).get("EMGCoordinateUnits")))
    return None
