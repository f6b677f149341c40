"""MicroPython's USB serial port as the firmware meets it, traps included."""

FIFO_BYTES = 256
PACKET_BYTES = 64
PACKET_US = 100
BLOCKED_US = 500_000
AVAILABLE, TOGGLE = 0x0400, 0x2000


class UsbModel:
    def __init__(self, circuit):
        self._circuit = circuit
        self._fifo = bytearray()
        self._packet = None
        self._toggle = 0
        self.to_board = bytearray()
        self.to_host = bytearray()
        self.dtr = True
        self.host_reads = True
        self.blocked_writes = 0

    @property
    def control(self):
        """The IN endpoint's buffer control register."""
        return self._toggle | (AVAILABLE if self._packet else 0)

    def write(self, data):
        """Return the count that the firmware is told, and the microseconds that it waits."""
        if not self.dtr:
            return len(data), 0
        taken = data[: FIFO_BYTES - len(self._fifo) + (0 if self._packet else PACKET_BYTES)]
        self._fifo += taken
        self._flush()
        self.blocked_writes += len(taken) < len(data)
        return len(taken), BLOCKED_US if len(taken) < len(data) else 0

    def _flush(self):
        if self._fifo and not self._packet:
            self._packet, self._fifo = self._fifo[:PACKET_BYTES], self._fifo[PACKET_BYTES:]
            self._toggle ^= TOGGLE
            self._offer()

    def _offer(self):
        self._circuit.at(self._circuit.now_us + PACKET_US, self._deliver)

    def _deliver(self):
        if not self.host_reads:
            self._offer()
            return
        self.to_host += self._packet
        self._packet = None
        self._flush()
