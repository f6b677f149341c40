"""MicroPython's USB serial port as the firmware meets it, traps included.

A write that does not fit waits half a second, as it does at worst, and on a suspended bus for ever.
TinyUSB offers no packet in the last 200 µs of a frame. It sends nothing while suspended, and does
not take up by itself what was written meanwhile.
"""

FIFO_BYTES = 256
PACKET_BYTES = 64
PACKET_US = 70
FRAME_US, HELD_BACK_US = 1000, 200
BLOCKED_US, FOR_EVER_US = 500_000, 10**9
AVAILABLE, TOGGLE = 0x0400, 0x2000


class UsbModel:
    def __init__(self, circuit):
        self._circuit = circuit
        self._fifo = bytearray()
        self._packet = None
        self._suspended_in_frame = None
        self.control = 0
        """The IN endpoint's buffer control register."""
        self.to_board = bytearray()
        self.to_host = bytearray()
        self.dtr = True
        self.host_reads = True
        self.blocked_writes = 0

    def suspend(self, suspended=True):
        """As a sleeping computer does. So does an unplugged cable, if the board has a battery."""
        self._suspended_in_frame = self.frame if suspended else None

    @property
    def _awake(self):
        return self._suspended_in_frame is None

    @property
    def frame(self):
        return (
            int(self._circuit.now_us // FRAME_US) % 2048
            if self._awake
            else self._suspended_in_frame
        )

    @property
    def readable(self):
        return self._awake and bool(self.to_board)

    @property
    def writable(self):
        return not (self._awake and self.dtr) or len(self._fifo) < FIFO_BYTES

    def write(self, data):
        """Return the count that the firmware is told, and the microseconds that it waits."""
        if not self.dtr:
            return len(data), 0
        leaving = PACKET_BYTES if self._awake and self._packet is None else 0
        taken = data[: FIFO_BYTES - len(self._fifo) + leaving]
        self._fifo += taken
        self._flush()
        if len(taken) == len(data):
            return len(data), 0
        self.blocked_writes += 1
        return len(taken), BLOCKED_US if self._awake else FOR_EVER_US

    def _flush(self, even_empty=False):
        if (self._fifo or even_empty) and self._packet is None and self._awake:
            self._packet, self._fifo = self._fifo[:PACKET_BYTES], self._fifo[PACKET_BYTES:]
            left_us = FRAME_US - self._circuit.now_us % FRAME_US
            if left_us < HELD_BACK_US:
                self._after(left_us, self._offer)
            else:
                self._offer()

    def _after(self, delay_us, action):
        self._circuit.at(self._circuit.now_us + delay_us, action)

    def _offer(self):
        if not self._awake:
            self._after(FRAME_US, self._offer)
            return
        self.control = ~self.control & TOGGLE | AVAILABLE | len(self._packet)
        self._after(PACKET_US, self._deliver)

    def _deliver(self):
        if not (self.host_reads and self._awake):
            self._after(PACKET_US, self._deliver)
            return
        packet, self._packet = self._packet, None
        self.to_host += packet
        self.control &= ~AVAILABLE
        self._flush(even_empty=len(packet) == PACKET_BYTES)
