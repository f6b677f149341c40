"""The sound chunks of an XDF file.

pyxdf allocates whatever a chunk declares, and stops at one stream's broken header. So it is shown
only the chunks that pass here.
"""

import io
import mmap
import struct
from xml.etree import ElementTree

from stimrec.formats.request import GROSS_LIE, MAX_CHANNELS, Request

_MAGIC = b"XDF:"
_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 2, 3, 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
"""Written every few seconds, so that a reader can find its place again after damage."""
_CODINGS = ("string", "float32", "double64", "int8", "int16", "int32", "int64")


def sound_chunks(request: Request) -> io.BytesIO:
    request.check_loadable(request.path.stat().st_size)
    kept, widths, closed = io.BytesIO(), {}, False
    kept.write(_MAGIC)
    with (
        request.path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw,
    ):
        at = len(_MAGIC)
        while at < len(raw):
            size, body = _count(raw, at)
            if size < 2 or body + size > len(raw):
                at = _after_damage(request, raw, at, size)
                continue
            tag, stream = struct.unpack("<HI", raw[body : body + 6].ljust(6))
            if tag == _STREAM_HEADER and (width := _width(request, raw[body + 6 : body + size])):
                widths[stream] = width
            closed |= tag == _FOOTER
            if tag == _SAMPLES and not 0 <= _count(raw, body + 6)[0] * widths.get(stream, 0) < size:
                request.lost("A chunk of samples is damaged, and is left out.")
            elif stream in widths or tag not in (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER):
                kept.write(raw[at : body + size])
            at = body + size
    if request.complete and not closed:
        request.never_closed()
    kept.seek(0)
    return kept


def _count(raw: mmap.mmap, at: int) -> tuple[int, int]:
    """A number after one byte that gives its width, or -1 if there is none; and where it ends."""
    if at >= len(raw) or raw[at] not in (1, 4, 8):
        return -1, at
    return int.from_bytes(raw[at + 1 : at + 1 + raw[at]], "little"), at + 1 + raw[at]


def _after_damage(request: Request, raw: mmap.mmap, at: int, size: int) -> int:
    """Where reading can go on after a chunk that does not fit into the file."""
    if (boundary := raw.find(_BOUNDARY, at)) >= 0:
        request.lost("A damaged stretch of the file is left out.")
        return boundary + len(_BOUNDARY)
    if size > GROSS_LIE * len(raw) and at < len(raw) / 2:
        raise request.damage("a chunk declares more bytes than there are")
    request.lost("The file was cut short. It is read up to its last whole chunk.")
    return len(raw)


def _width(request: Request, xml: bytes) -> int:
    """The count of a stream's channels, or 0 if its header cannot be used."""
    try:
        info = ElementTree.fromstring(xml.decode(errors="replace"))
        width, fs_hz = int(info.findtext("channel_count", "")), info.findtext("nominal_srate", "")
        usable = float(fs_hz) >= 0 and info.findtext("channel_format") in _CODINGS
        if usable and 0 < width <= MAX_CHANNELS and info.find("name") is not None:
            return width
    except (ElementTree.ParseError, ValueError):
        pass
    request.warn("A stream whose header is damaged is left out.")
    return 0
