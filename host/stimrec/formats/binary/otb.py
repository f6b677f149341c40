"""OT Bioelettronica's OTB+ and OTB4: a TAR archive of XML and of SIG files of counts.

The samples stay in the archive. Its `patient.xml` is never opened. No library reads these without
unpacking them, so the reading is done here, with the scales of the maker's own MATLAB and Python
scripts.
"""

import tarfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, fromstring

from stimrec.formats import labels
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request, refusing_damage
from stimrec.formats.sample_sources import BlockSource, ScaledSource
from stimrec.recording import Channel, Note, Recording

_MOST_BITS = 64
_TRACKS = "Tracks_000.xml"
_LARGEST_XML_BYTES = 64 << 20
_UNSCALED = ("AdapterControl", "AdapterQuaternions")
_NOT_EMG = ("Direct connection", "AdapterLoadCell")
_MV_A_COUNT = {
    "AdapterLoadCell": 5000 / 2**16 / 205,
    **dict.fromkeys(("Direct connection", "Direct connection to Syncstation Input"), 1e4 / 2**16),
    **dict.fromkeys(("QUATTROCENTO", "QUATTRO"), 5000 / 2**16 / 150),
    **dict.fromkeys(("DUE+", "QUATTRO+", "Due+", "Quattro+"), 3300 / 2**16 / 202),
    **dict.fromkeys(("SYNCSTATION", "MUOVI", "SESSANTAQUATTRO", "SESSANTAQUATTRO+"), 4800 / 2**24),
}
"""By adapter, or else by device: the converter's range in mV over its counts and the gain."""
_SESSANTAQUATTRO_GAINS = {16: (256, 1), 24: (1,)}
"""The settings, by bits, for which the maker's scripts agree on the scale."""


class _Archive:
    def __init__(self, request: Request, tar: tarfile.TarFile) -> None:
        self._request, self._tar = request, tar
        self.members: dict[str, tarfile.TarInfo] = {}
        with suppress(tarfile.ReadError):  # cut short, which `counts` reports
            for member in tar:
                if member.isfile():
                    self.members[PurePosixPath(member.name).name] = member

    def xml(self, name: str) -> Element:
        member = self.members.get(name)
        file = member and member.size < _LARGEST_XML_BYTES and self._tar.extractfile(member)
        if not file:
            raise self._request.damage("the description of its signals is missing")
        with refusing_damage(self._request.path, "xml"):
            return fromstring(file.read())

    def counts(self, name: str, width: int, sample_bytes: int) -> BlockSource:
        self._request.check_size(width)
        if sample_bytes not in (1, 2, 4, 8):
            raise self._request.damage(f"it gives its samples a size of {sample_bytes} bytes")
        member, frame_bytes = self.members[name], width * sample_bytes
        if member.size % frame_bytes:
            raise self._request.damage(f"its signals do not divide into {width} channels")
        held = (self._request.path.stat().st_size - member.offset_data) // frame_bytes
        samples = self._request.check_count(member.size // frame_bytes, held)
        dtype = f"<i{sample_bytes}"
        return BlockSource(self._request.path, dtype, width, [member.offset_data], [samples])


def read(request: Request) -> Recording:
    with refusing_damage(request.path, "tarfile"), tarfile.open(request.path, "r:") as tar:
        archive = _Archive(request, tar)
        names = sorted(name for name in archive.members if name.endswith(".sig"))
        if not names:
            raise request.refusal("it is a TAR archive without OTBiolab's signals. Unpack it.")
        if _TRACKS in archive.members:
            signals = list(_otb4(request, archive, names))
        else:
            numbered = [f"signal {number}" for number in range(1, len(names) + 1)]
            signals = _otb_plus(request, archive, names[request.choose(numbered, "signal", 0)])
        notes = tuple(sorted(set(_markers(request, archive)), key=lambda note: note.t_s))
    if any(name.endswith(".sip") for name in archive.members):
        request.warn("Its processed tracks, such as a target force, are left out.")
    return combine(request, signals, notes=notes, format="otbiolab")


def _otb_plus(request: Request, archive: _Archive, name: str) -> list[Signal]:
    device = archive.xml(f"{name.removesuffix('.sig')}.xml")
    width = request.integer(device.get("DeviceTotalChannels"), "number of channels")
    bits = request.integer(device.get("ad_bits"), "bit depth", _MOST_BITS)
    counts = archive.counts(name, width, 2 if bits == 16 else 4)
    channels, gains = [Channel("", "counts", "other")] * width, [1.0] * width
    for adapter in device.iter("Adapter"):
        kind = adapter.get("ID", "").partition(";")[0]
        gain = _mv_a_count(request, device, kind, adapter, bits)
        for number, each in enumerate(electrodes := adapter.findall("Channel"), 1):
            first = request.integer(adapter.get("ChannelStartIndex"), "first channel", width - 1)
            row = first + request.integer(each.get("Index"), "channel index", width - 1 - first)
            parts = [each.get(key, "").strip() for key in ("Muscle", "ID")]
            title = " - ".join(p for p in parts if p.casefold() not in ("", "not defined"))
            is_emg = not kind.startswith((*_UNSCALED, *_NOT_EMG))
            channels[row] = _channel(title, number, len(electrodes), gain, bits, is_emg)
            gains[row] = gain or 1.0
            if is_emg and not gain:
                request.warn(
                    "The scale of this amplifier is not known for sure, so its EMG stays in "
                    "counts. For µV, export it from OTBiolab+ as MAT."
                )
    source = ScaledSource(counts, gains)
    fs_hz = request.rate(request.number(device.get("SampleFrequency"), "sampling rate"))
    return [Signal(channel, source, row, fs_hz) for row, channel in enumerate(channels)]


def _mv_a_count(
    request: Request, device: Element, kind: str, adapter: Element, bits: int
) -> float | None:
    """`None` where the scale is not known for sure."""
    if kind in _UNSCALED or kind.startswith(_NOT_EMG):
        return _MV_A_COUNT.get(kind)
    model = device.get("Name", "").partition(";")[0].upper()
    gain = request.number(adapter.get("Gain", 1), "gain")
    if model.startswith("SESSANTA") and gain not in _SESSANTAQUATTRO_GAINS.get(bits, ()):
        return None
    return _MV_A_COUNT.get(kind) or _MV_A_COUNT.get(model)


def _otb4(request: Request, archive: _Archive, names: list[str]) -> Iterator[Signal]:
    """Each track is a run of the channels of one SIG file, and states its own scale."""
    by_file: dict[str, list[Element]] = {}
    for track in archive.xml(_TRACKS).iter("TrackInfo"):
        by_file.setdefault(track.findtext("SignalStreamPath") or names[0], []).append(track)
    for name, tracks in by_file.items():
        if name not in names:
            request.warn(f"{len(tracks)} track(s) without raw samples are left out.")
            continue
        sizes = [
            request.integer(t.findtext("NumberOfChannels"), "number of channels") for t in tracks
        ]
        request.check_size(sum(sizes))
        is_wide = tracks[0].findtext("Device", "").startswith("Novecento")
        in_block = tracks[0].findtext("ChannelsInBlock") if is_wide else None
        width = request.integer(in_block or sum(sizes), "number of channels")
        sample_size = tracks[0].findtext("SampleSize") or (4 if is_wide else 2)
        counts = archive.counts(name, width, request.integer(sample_size, "sample size"))
        for index, (track, size) in enumerate(zip(tracks, sizes, strict=True)):
            following = sum(sizes[:index])
            stated = request.number(
                track.findtext("AcquisitionChannel") or following, "first channel"
            )
            first = int(stated) if 0 <= stated <= width - size else following
            if first + size > width:
                raise request.damage(f"its tracks do not fit into its {width} channels")
            bits = request.integer(track.findtext("ADC_Nbits"), "bit depth", _MOST_BITS)
            range_v, gain, fs_hz = (
                request.number(track.findtext(key), key)
                for key in ("ADC_Range", "Gain", "SamplingFrequency")
            )
            titles = [track.findtext(key, "").strip() for key in ("SubTitle", "Description/Name")]
            title = " - ".join(dict.fromkeys(filter(None, titles)))
            is_control = bool({"buffer", "ramp", "control"} & set(labels.words(title).split()))
            scale = 1000 * range_v / 2**bits / gain if bits and gain and not is_control else None
            source = ScaledSource(counts, [scale or 1.0] * width)
            for number in range(1, size + 1):
                channel = _channel(title, number, size, scale, bits, not is_control)
                yield Signal(channel, source, first + number - 1, request.rate(fs_hz))


def _channel(
    title: str, number: int, count: int, mv_a_count: float | None, bits: int, is_emg: bool
) -> Channel:
    """Named as in OTBiolab's MAT export, whose names hold the code of a grid."""
    name = f"{title} ({number})" if count > 1 else title
    top = 2 ** (bits - 1)
    clip = (-top * mv_a_count, (top - 1) * mv_a_count) if mv_a_count else None
    channel = labels.channel_of(name, "mV" if mv_a_count else "counts", clip)
    return replace(channel, kind="other") if channel.kind == "emg" and not is_emg else channel


def _markers(request: Request, archive: _Archive) -> Iterator[Note]:
    for name in archive.members:
        if name.casefold().startswith("marker") and name.endswith(".xml"):
            for marker in archive.xml(name).iter("Marker"):
                if at_ms := marker.findtext("Milliseconds"):
                    text = marker.findtext("Description", "").strip() or "marker"
                    yield Note(request.number(at_ms, "time of a marker") / 1000, text, "marker")
