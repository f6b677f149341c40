"""Pulse events, kept and sent again until the host confirms them."""

from .codec import PulseEvent
from .emitters import native
from .framing import OVERHEAD_BYTES, Outbox, seal
from .hal import QUEUE_PULSES, TICK_MASK, Pulse, System, ms_since
from .stream import Stream

_SLOTS = 256  # 2.5 s at 100 Hz; a power of two, so that it divides the numbers' wrap
_SLOT_BYTES = OVERHEAD_BYTES + PulseEvent.SIZE
_RESEND_MS = 150
_AT_ONCE = 16  # events in one turn, so that a backlog of them cannot hold up the loop


class Events:
    """A ring of sealed frames. Pulse numbers run `_confirmed` <= `_sent` <= `played`."""

    def __init__(self, stream: Stream, system: System, step_ua: int) -> None:
        self._stream = stream
        self._system = system
        self._step_ua = step_ua
        self._ring = bytearray(_SLOTS * _SLOT_BYTES)
        self._message = PulseEvent()
        self.restart()

    def restart(self) -> None:
        self._confirmed = 0
        self._sent = 0
        self._waiting_ms = 0
        self.played = 0

    def _unconfirmed(self, number: int) -> int:
        return (number - self._confirmed) & TICK_MASK

    @native
    def full(self) -> bool:
        """Whether the pulses that may be queued could overwrite an unconfirmed event."""
        return ((self.played - self._confirmed) & TICK_MASK) + 2 * QUEUE_PULSES > _SLOTS

    def begin_train(self, number: int, shape: Pulse) -> None:
        message = self._message
        message.train = number
        message.phase1_us = shape.phase1_us
        message.gap_us = shape.gap_us
        message.phase2_us = shape.phase2_us
        message.anodic_first = shape.anodic_first
        message.pre_blank_us = shape.pre_blank_us
        message.post_blank_us = shape.post_blank_us

    @native
    def add(self, pulse: Pulse) -> None:
        message = self._message
        message.number = self.played
        message.index_lo = pulse.tick
        message.index_hi = self._stream.index_hi(pulse.tick)
        message.current_ua = pulse.code1 * self._step_ua
        message.current2_ua = pulse.code2 * self._step_ua
        seal(self._system, message, self._ring, self.played % _SLOTS * _SLOT_BYTES, 0)
        self.played = (self.played + 1) & TICK_MASK

    def confirm(self, first_lacking: int, now_ms: int) -> None:
        """Take a heartbeat's count. Where it has been stuck for a while, go back to it."""
        gained = self._unconfirmed(first_lacking)
        if 0 < gained <= self._unconfirmed(self.played):
            if gained > self._unconfirmed(self._sent):
                self._sent = first_lacking
            self._confirmed = first_lacking
            self._waiting_ms = now_ms
        elif ms_since(self._waiting_ms, now_ms) > _RESEND_MS:
            self._sent = self._confirmed

    @native
    def send(self, outbox: Outbox, now_ms: int) -> bool:
        """Give the empty outbox the next events, if there are any."""
        if self._sent == self.played:
            return False
        if self._sent == self._confirmed:
            self._waiting_ms = now_ms
        slot = self._sent % _SLOTS
        count = (self.played - self._sent) & TICK_MASK
        if count > _AT_ONCE or slot + count > _SLOTS:
            count = min(count, _AT_ONCE, _SLOTS - slot)
        outbox.send_frame(self._ring, slot * _SLOT_BYTES, (slot + count) * _SLOT_BYTES)
        self._sent = (self._sent + count) & TICK_MASK
        return True
