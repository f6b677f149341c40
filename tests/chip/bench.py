"""The real host on a `ChipModel` or a `RealImage`, with a tap on the cable between them."""

import numpy as np

from stimrec import Train, open_board
from stimrec.emulator.stage import line_changes
from stimrec_fw import hal
from stimrec_protocol import messages
from stimrec_protocol.frames import Decoder, unpack_counts
from tests.chip.circuit import numbered

SLICE_US = 2000


class VirtualLink:
    """The host's end of the cable, in the model's time."""

    real_time = False

    def __init__(self, model):
        self._model = model
        self._usb = model.usb
        self.plugged = True

    def now_s(self):
        return self._model.now_us / 1e6

    def read(self, timeout_s):
        end_us = self._model.now_us + 1e6 * timeout_s
        while not self._port().to_host and self._model.now_us < end_us:
            self._model.run(SLICE_US)
        data = bytes(self._usb.to_host)
        self._usb.to_host.clear()
        return data

    def write(self, data):
        self._port().to_board.extend(data)

    def close(self):
        pass

    def _port(self):
        if self._usb is not self._model.usb or not self.plugged:
            raise OSError("the board left the bus")
        return self._usb


class Tap:
    """A link that keeps what the board said, and when a heartbeat last confirmed new samples."""

    real_time = False

    def __init__(self, link):
        self.link, self.now_s, self.close = link, link.now_s, link.close
        self.messages = []
        self.heartbeat_us = 0.0
        self._samples_seen = None
        self._from_board, self._from_host = Decoder(), Decoder()

    def read(self, timeout_s):
        data = self.link.read(timeout_s)
        self.messages += self._from_board.feed(data)
        return data

    def write(self, data):
        self.link.write(data)
        for message in self._from_host.feed(data):
            if isinstance(message, messages.Arm):
                self.heartbeat_us = 1e6 * self.now_s()
            if (
                isinstance(message, messages.Heartbeat)
                and message.samples_seen != self._samples_seen
            ):
                self._samples_seen, self.heartbeat_us = message.samples_seen, 1e6 * self.now_s()

    def of(self, kind):
        return [message for message in self.messages if isinstance(message, kind)]

    def samples(self):
        """The index of each sample that arrived, and their (samples, channels) counts."""
        blocks = [(m.index, unpack_counts(m.data, m.channels)) for m in self.of(messages.Samples)]
        indices = [np.arange(index, index + len(counts)) for index, counts in blocks]
        return np.concatenate(indices), np.concatenate([counts for _, counts in blocks])


class Bench:
    def __init__(self, model):
        self.model, self.circuit, self.trace = model, model.circuit, model.trace
        self.connect()

    def connect(self):
        self.tap = Tap(VirtualLink(self.model))
        self.device = open_board(self.tap, timeout_s=1.0)

    def forget(self):
        """Before another stream, whose indices start again."""
        self.tap.messages.clear()
        self.trace.pulses.clear()

    def finish_train(self):
        while self.device.stimulating:
            self.device.poll(0.01)

    def lead(self):
        """Conversions between the chips' sync and sample 0, as the first sample to arrive shows."""
        indices, counts = self.tap.samples()
        return abs(int(counts[0, 0])) // 16 - int(indices[0])

    def assert_samples_true(self):
        """Each sample is the conversion and the input that it claims. Returns the missing ones."""
        indices, counts = self.tap.samples()
        channels = self.model.board.channels
        expected = [numbered(indices + self.lead(), c.input) * c.gain for c in channels]
        np.testing.assert_array_equal(counts, np.transpose(expected))
        assert np.all(np.diff(indices) > 0)
        return sorted(set(range(indices[-1])) - set(indices.tolist()))

    def pulse_events(self):
        return list({event.number: event for event in self.tap.of(messages.PulseEvent)}.values())

    def assert_pulses_true(self):
        """The pulses seen are those reported, edge by edge. Returns the largest error in µs."""
        events, step_ua = self.pulse_events(), self.model.board.stage.step_ua
        assert [seen.conversion - self.lead() for seen in self.trace.pulses] == [
            event.index for event in events
        ]
        assert not self.circuit.violations
        return max(
            seen.error_us(line_changes(as_pulse(event, step_ua), step_ua), step_ua)
            for seen, event in zip(self.trace.pulses, events, strict=True)
        )

    def measure_load(self, fs_hz, pulse_hz, log=None):
        """Record and check a short train. Returns the share of it that the CPU was awake."""
        device, model = self.device, self.model
        self.forget()
        device.record(log, fs_hz=fs_hz)
        health = device.health()  # an earlier connection may have left half a frame
        device.configure(Train(current_ma=30, rate_hz=pulse_hz, seconds=0.2))
        device.arm()
        device.start()
        device.wait(0.04)
        began_us, asleep_us = model.now_us, model.asleep_us
        self.finish_train()
        load = 1 - (model.asleep_us - asleep_us) / (model.now_us - began_us)
        device.stop_recording()
        assert self.assert_samples_true() == []
        assert len(model.trace.pulses) == pulse_hz // 5
        error_us = self.assert_pulses_true()
        assert error_us < 1
        assert model.trace.safe
        assert device.health() == health
        print(
            f"{len(model.board.channels)} x {fs_hz} Hz, pulses at {pulse_hz} Hz: "
            f"CPU {100 * load:.0f} %, largest edge error {error_us:.2f} µs"
        )
        return load


def as_pulse(event, step_ua):
    pulse = hal.Pulse()
    vars(pulse).update(vars(event))
    pulse.code1, pulse.code2 = event.current_ua // step_ua, event.current2_ua // step_ua
    return pulse
