"""An ADS131M08 at its pins, from the datasheet (TI SBAS950B), with the traps that it describes.

A response belongs to the frame before. The FIFO holds two samples. A conversion that ends during
a read gives no data-ready edge. A short SYNC is no reset, and an aligned one is nothing at all.
Unsettled samples come like any other. The ID's low byte is arbitrary.
"""

import binascii
from collections import deque

CLKIN_HZ = 8_192_000
CHANNELS = 8
FRAME_BITS = 240
DATA_BITS = 216
ID, STATUS, MODE, CLOCK, GAIN1, CH0_CFG = 0x00, 0x01, 0x02, 0x03, 0x04, 0x09
RESET_VALUES = {ID: 0x28A5, MODE: 0x0510, CLOCK: 0xFF0E, 0x06: 0x0600}
XTAL_DIS = 0x0080
MODELLED_MODE_BITS = 0x0400  # changing any other bit of MODE changes the frame or data-ready
START_UP_PERIODS = (856, 1112, 1624, 2648, 4696, 8792, 16984, 33368)
RESET_PERIODS = 2048
TIMEOUT_PERIODS = 32768
WAKE_NS = 5_000
SHORTEST_BIT_NS = 40
UNSETTLED = 0x5A5A5A
TEST_COUNTS = round(2 / 15 * (1 << 23))


class Ads131m08:
    """`signal(n)` gives the eight inputs, in counts at gain 1, at conversion n since the sync."""

    def __init__(self, clock, signal, drive_drdy, ppm=0.0):
        self._clock = clock
        self._signal = signal
        self._drive_drdy = drive_drdy
        self._alarm = clock.create_alarm(self._convert)
        self.clkin_ns = 1e9 / CLKIN_HZ / (1 + ppm * 1e-6)
        self.selected = False
        self.violations = []
        self.on_conversion = lambda number: None
        # Faults to inject.
        self.silent = False
        self.edges_to_hide = 0
        self.frames_to_corrupt = 0
        self.corrupt_bit = 100
        self.aligned_syncs = 0
        self.stuck_registers = {}
        self._sync_fell_ns = None
        self._drdy = None
        self.reset()

    def reset(self):
        """Power-on, a brown-out, or a long pulse on SYNC/RESET."""
        self.registers = dict.fromkeys(range(0x40), 0) | RESET_VALUES
        self.locked = False
        self._response = None  # None stands for STATUS
        self._samples = [0] * CHANNELS
        self._awake_ns = self._clock.nanos + WAKE_NS
        self._set_drdy(True)
        self._restart(self._clock.nanos)

    @property
    def _osr_code(self):
        return self.registers[CLOCK] >> 2 & 7

    @property
    def period_ns(self):
        return 2 * (128 << self._osr_code) * self.clkin_ns

    def _restart(self, at_ns):
        self._fifo = deque(maxlen=2)
        self._unsettled = 3
        self.number = -1
        self._next_ns = at_ns + START_UP_PERIODS[self._osr_code] * self.clkin_ns
        self._alarm.schedule(max(0, self._next_ns - self._clock.nanos))

    def sync(self, level):
        now_ns = self._clock.nanos
        if self.selected:
            self.violations.append("SYNC within a frame")
        fell_ns, self._sync_fell_ns = self._sync_fell_ns, None
        if not level:
            self._sync_fell_ns = now_ns
        elif now_ns - fell_ns >= RESET_PERIODS * self.clkin_ns:
            self.reset()
        elif self.aligned_syncs:
            self.aligned_syncs -= 1
        elif now_ns - fell_ns >= self.clkin_ns:
            self._restart(fell_ns)

    def _set_drdy(self, level):
        if level != self._drdy:
            self._drdy = level
            self._drive_drdy(level)

    def _convert(self):
        self._next_ns += self.period_ns
        self._alarm.schedule(self._next_ns - self._clock.nanos)
        self.number += 1
        if self.silent or self._sync_fell_ns is not None:  # SYNC/RESET held low is a reset
            return
        self._fifo.append([UNSETTLED] * CHANNELS if self._unsettled else self._sample())
        self._unsettled = max(0, self._unsettled - 1)
        self.on_conversion(self.number)
        if self.edges_to_hide:
            self.edges_to_hide -= 1
        elif not self.selected:
            self._set_drdy(True)
            self._set_drdy(False)

    def _sample(self):
        samples = []
        for channel, counts in enumerate(self._signal(self.number)):
            gain = 1 << (self.registers[GAIN1 + channel // 4] >> 4 * (channel % 4) & 7)
            mux = self.registers[CH0_CFG + 5 * channel] & 3
            counts = (counts * gain, 0, TEST_COUNTS, -TEST_COUNTS)[mux]
            samples.append(max(-(1 << 23), min((1 << 23) - 1, counts)))
        return samples

    def _status(self):
        reset_and_length = self.registers[MODE] & 0x0700
        return self.locked << 15 | reset_and_length | (0xFF if self._fifo else 0)

    def begin_frame(self):
        """CS fell. Returns the bits to shift out, the first in the highest place."""
        self.selected = True
        self._began_ns = self._clock.nanos
        if self._began_ns < self._awake_ns:
            self.violations.append("a frame too soon after reset")
        response = self._status() if self._response is None else self._response
        self._being_read = self._fifo[0] if self._fifo else None
        self._samples = self._being_read or self._samples
        words = [response << 8] + [sample & 0xFFFFFF for sample in self._samples]
        body = b"".join(word.to_bytes(3, "big") for word in words)
        frame = int.from_bytes(body, "big") << 24 | binascii.crc_hqx(body, 0xFFFF) << 8
        if self.frames_to_corrupt:
            self.frames_to_corrupt -= 1
            frame ^= 1 << (FRAME_BITS - 1 - self.corrupt_bit)
        return frame

    def end_frame(self, received, bits):
        """CS rose after this many clocks."""
        self.selected = False
        elapsed_ns = self._clock.nanos - self._began_ns
        if elapsed_ns < bits * SHORTEST_BIT_NS:
            self.violations.append("SCLK above 25 MHz")
        if elapsed_ns > TIMEOUT_PERIODS * self.clkin_ns:
            return
        if bits >= DATA_BITS:
            if self._fifo and self._fifo[0] is self._being_read:
                self._fifo.popleft()
            behind = self._fifo and self._being_read and len(self._fifo) == 1 and not self._drdy
            self._set_drdy(not behind)
        if bits >= 48:
            self._obey(received >> bits - 16 & 0xFFFF, received >> bits - 40 & 0xFFFF)

    def _obey(self, command, value):
        address, self._response = command >> 7 & 0x3F, None
        if command & 0xE000 in (0xA000, 0x6000) and command & 0x7F:
            self.violations.append("several registers at once are not modelled")
        elif command & 0xE000 == 0xA000:
            self._response = None if address == STATUS else self._read(address)
        elif command == 0x0655 or (command == 0x0555 and not self.locked):
            self.locked, self._response = command == 0x0555, command
        elif command & 0xE000 == 0x6000 and not self.locked:
            self._write(address, value)
            self._response = 0x4000 | address << 7

    def _read(self, address):
        return self.stuck_registers.get(address, self.registers[address])

    def _write(self, address, value):
        if address == MODE and (value ^ RESET_VALUES[MODE]) & ~MODELLED_MODE_BITS:
            self.violations.append(f"MODE {value:#06x} is not modelled")
        if address == CLOCK and not value & XTAL_DIS:
            self.violations.append("the crystal oscillator is on, against an external clock")
        if address not in (ID, STATUS, *self.stuck_registers):
            self.registers[address] = value
            self._unsettled = 3
