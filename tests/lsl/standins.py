"""Enough of pylsl for an `Amplifier`, with no library and no socket."""

from types import SimpleNamespace

import numpy as np

FORMATS = {"float32": 1, "float64": 2, "object": 3, "int16": 5}


class Node:
    def __init__(self, channels):
        self._channels = channels

    def child(self, _name):
        return self

    def next_sibling(self, _name):
        return Node(self._channels[1:])

    def child_value(self, name):
        fields = self._channels[0] if self._channels else ()
        return dict(zip(("label", "unit", "type"), fields, strict=False)).get(name, "")


class Stream:
    """Its own info and inlet. It hands out (samples, channels) as fast as they are pulled."""

    def __init__(self, name, fs_hz, data, stamps_s=None, channels=(), clock_s=0.0, ends=False):
        self._data, self._at, self._ends = np.asarray(data), 0, ends
        stamps_s = np.arange(len(data)) / fs_hz if stamps_s is None else np.asarray(stamps_s)
        self._stamps_s = 100 + clock_s + stamps_s
        self.name, self.nominal_srate, self.hostname = lambda: name, lambda: fs_hz, lambda: "lab"
        self.desc, self.time_correction = lambda: Node(channels), lambda _timeout_s: -clock_s
        self.open_stream = lambda _timeout_s: None

    def info(self, _timeout_s):
        return self

    def channel_count(self):
        return self._data.shape[1]

    def channel_format(self):
        return FORMATS[self._data.dtype.name]

    def pull_chunk(self, max_samples, as_numpy):
        if self._ends and self._at >= len(self._data):
            raise RuntimeError("the stream has been lost.")
        part = slice(self._at, self._at + max_samples)
        self._at += max_samples
        return self._data[part], self._stamps_s[part]


def pylsl_with(*streams):
    return SimpleNamespace(
        resolve_streams=lambda _seconds: list(streams), StreamInlet=lambda info, recover: info
    )
