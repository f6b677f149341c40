"""An emulated board with no muscle, whose every sample and pulse can be checked."""

from dataclasses import dataclass, replace

import numpy as np

from stimrec import Train
from stimrec.emulator import Emulator
from stimrec.train import compile_train
from stimrec_protocol import messages
from stimrec_protocol.codes import Fault, Refusal, State
from stimrec_protocol.frames import Decoder, encode


def pattern(start, stop, channels):
    """(samples, channels) counts that name their own index and channel, over all 24 bits."""
    index = np.arange(start, stop, dtype=np.int64)[:, None]
    mixed = index * 2_654_435 + np.arange(channels) * 1_000_003
    return (mixed % (1 << 24) - (1 << 23)).astype(np.int32)


class Pattern:
    def __init__(self, channels):
        self.channels = channels
        self.open_electrode = False
        self.index = 0

    def start(self, fs_hz):
        self.index = 0

    def convert(self, samples, drives):
        self.index += samples
        return pattern(self.index - samples, self.index, self.channels)

    def out_of_compliance(self, drive):
        return self.open_electrode


@dataclass
class SkinPulse:
    t_s: float
    sample: int
    changes: tuple

    @property
    def phases(self):
        """(start in µs, length in µs, signed mA) of each phase."""
        return [
            (now.at_us, after.at_us - now.at_us, now.current_ma * (now.anodic - now.cathodic))
            for now, after in zip(self.changes, self.changes[1:], strict=False)
            if now.anodic or now.cathodic
        ]

    @property
    def onset_s(self):
        return self.t_s + self.phases[0][0] * 1e-6

    @property
    def current_ma(self):
        return abs(self.phases[0][2])


def patterned(board="pico-array8"):
    """An emulator whose `skin` lists the pulses that left it."""
    from stimrec import load_board

    board = load_board(board)
    emulator = Emulator(board, Pattern(len(board.channels)))
    emulator.skin = []
    emulator.on_pulse = lambda t_s, d: emulator.skin.append(SkinPulse(t_s, d.sample, d.changes))
    return emulator


def assert_only_true_samples(recording, start=0):
    """Each sample is the converter's own, or else NaN inside a listed gap."""
    values = recording.read(start)
    low, high = np.array([channel.clip for channel in recording.channels]).T[..., None]
    counts = (values - low) / (high - low) * ((1 << 24) - 1) - (1 << 23)
    expected = pattern(start, recording.samples, len(values)).T.astype(float)
    for gap in recording.gaps:
        expected[:, max(0, gap.start - start) : max(0, gap.start + gap.samples - start)] = np.nan
    np.testing.assert_array_equal(np.rint(counts), expected)


class RawHost:
    """Speaks the protocol by hand, so that the firmware gets no help from the real host."""

    def __init__(self, board="pico-array8", fs_hz=4000):
        self.emulator = patterned(board)
        self.skin = self.emulator.skin
        self.link = self.emulator.connect()
        self.decoder = Decoder()
        self.received = []
        self.seq = self.samples = 0
        self.pulses = {}
        self.status = None
        self.heartbeat_s = None
        self.fs_hz = fs_hz
        self.send(messages.Hello(session=1))
        self.send(messages.StartStream(rate_hz=fs_hz, mux=0))

    @property
    def state(self):
        return State(self.status.state)

    @property
    def fault(self):
        return Fault(self.status.fault)

    def read(self):
        new = self.decoder.feed(self.link.read(0))
        for message in new:
            if isinstance(message, messages.Samples):
                self.samples = message.index + len(message.data) // (3 * message.channels)
            elif isinstance(message, messages.PulseEvent):
                self.pulses[message.number] = message
            elif isinstance(message, messages.Status):
                self.status = message
        self.received += new
        return new

    def send(self, command, seq=None):
        """Send a command once, and return the refusal, or None where no reply came."""
        if seq is None:
            seq = self.seq = (self.seq + 1) & 0xFFFF
        self.link.write(encode(replace(command, seq=seq)))
        self.reply = next((m for m in self.read() if isinstance(m, messages.Reply)), None)
        return self.reply and Refusal(self.reply.refusal)

    def beat(self):
        lacking = next(n for n in range(len(self.pulses) + 1) if n not in self.pulses)
        beat = messages.Heartbeat(samples_seen=self.samples & 0xFFFFFF, pulses_seen=lacking)
        self.link.write(encode(beat))
        self.heartbeat_s = self.emulator.now_s

    def run(self, seconds, beating=True, reading=True, step_s=0.02):
        end_s = self.emulator.now_s + seconds
        while (left_s := end_s - self.emulator.now_s) > 1e-6:
            self.emulator.advance(min(step_s, left_s))
            if reading:
                self.read()
            if beating:
                self.beat()

    def configuration(self, **train):
        train = Train(**{"current_ma": 20, "rate_hz": 40, "pulses": 10, **train})
        return compile_train(train, self.emulator.board, self.fs_hz)

    def start(self, timeout_ms=500, **train):
        arm = messages.Arm(timeout_ms=timeout_ms)
        for command in (self.configuration(**train), arm, messages.Start()):
            assert self.send(command) is Refusal.NONE
        self.heartbeat_s = self.emulator.now_s
