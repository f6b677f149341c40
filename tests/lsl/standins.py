"""Enough of pylsl for an `Amplifier`, with no library and no socket."""

from types import SimpleNamespace

import numpy as np

FORMATS = {"float32": 1, "float64": 2, "object": 3, "int16": 5}
CHANNEL_TAGS = ("label", "unit", "type", "scaling_factor")


class Node:
    """The first of some elements with one tag. Each is a dictionary of texts, lists and others."""

    def __init__(self, elements):
        self._elements = elements if isinstance(elements, list) else [elements]
        self._fields = self._elements[0] if self._elements else {}

    def child(self, name):
        return Node(self._fields.get(name, {}))

    def next_sibling(self, _name):
        return Node(self._elements[1:])

    def child_value(self, name):
        return self._fields.get(name, "")


class Stream:
    """Its own info and inlet. It hands out (samples, channels) as fast as they are pulled.

    `packet` limits a pull. Markers that go `along` with a stream of samples keep its pace.
    """

    def __init__(
        self,
        name,
        fs_hz,
        data,
        stamps_s=None,
        channels=(),
        clock_s=0.0,
        ends=False,
        *,
        described=None,
        host="lab",
        kind="EMG",
        source_id="",
        packet=np.inf,
        along=None,
    ):
        self._data, self.sent, self._ends = np.asarray(data), 0, ends
        self.packet, self._along = packet, along
        self._times_s = np.arange(len(data)) / fs_hz if stamps_s is None else np.asarray(stamps_s)
        self._stamps_s = 100 + clock_s + self._times_s
        self.name, self.nominal_srate, self.hostname = lambda: name, lambda: fs_hz, lambda: host
        self.type, self.source_id, self.uid = lambda: kind, lambda: source_id, lambda: id(self)
        listed = [dict(zip(CHANNEL_TAGS, fields, strict=False)) for fields in channels]
        self.desc = lambda: Node({"channels": {"channel": listed}, **(described or {})})
        self.time_correction = lambda _timeout_s: -clock_s
        self.open_stream = lambda _timeout_s: None

    @property
    def has_ended(self):
        return self._ends and self.sent >= len(self._data)

    @property
    def reached_s(self):
        return self._times_s[self.sent - 1] if self.sent else -np.inf

    def info(self, _timeout_s):
        return self

    def channel_count(self):
        return self._data.shape[1]

    def channel_format(self):
        return FORMATS[self._data.dtype.name]

    def pull_chunk(self, max_samples, as_numpy):
        if self.has_ended:
            raise RuntimeError("the stream has been lost.")
        stop = min(self.sent + min(max_samples, self.packet), len(self._data))
        if self._along:
            stop = min(stop, np.count_nonzero(self._times_s <= self._along.reached_s))
        part, self.sent = slice(self.sent, stop), stop
        return self._data[part], self._stamps_s[part]


def markers(name, texts, stamps_s, **options):
    values = np.array([[text.encode()] for text in texts], object)
    return Stream(name, 0, values, stamps_s, kind="Markers", **options)


def pylsl_with(*streams, later=()):
    """The streams in `later` appear once one of the others has ended."""

    def resolve_streams(_seconds):
        alive = [each for each in streams if not each.has_ended]
        return alive if len(alive) == len(streams) else [*alive, *later]

    return SimpleNamespace(resolve_streams=resolve_streams, StreamInlet=lambda info, recover: info)
