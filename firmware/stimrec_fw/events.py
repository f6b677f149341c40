"""Pulse events, kept and sent again until the host confirms them."""

from .codec import PulseEvent
from .framing import OVERHEAD_BYTES, Outbox, seal
from .hal import QUEUE_PULSES, TICK_MASK, Pulse, System, ms_since
from .stream import Stream

_SLOTS = 256  # 2.5 s at 100 Hz; a power of two, so that it divides the numbers' wrap
_SLOT_BYTES = OVERHEAD_BYTES + PulseEvent.SIZE
_RESEND_MS = 150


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

    def full(self) -> bool:
        """Whether the pulses that may be queued could overwrite an unconfirmed event."""
        return self._unconfirmed(self.played) + 2 * QUEUE_PULSES > _SLOTS

    def add(self, pulse: Pulse, train: int) -> None:
        message = self._message
        message.number = self.played
        message.train = train
        message.index_lo = pulse.tick
        message.index_hi = self._stream.index_hi(pulse.tick)
        message.current_ua = pulse.code1 * self._step_ua
        message.current2_ua = pulse.code2 * self._step_ua
        message.phase1_us = pulse.phase1_us
        message.gap_us = pulse.gap_us
        message.phase2_us = pulse.phase2_us
        message.anodic_first = pulse.anodic_first
        message.pre_blank_us = pulse.pre_blank_us
        message.post_blank_us = pulse.post_blank_us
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

    def send(self, outbox: Outbox, now_ms: int) -> bool:
        """Give the empty outbox the next event, if there is one."""
        if self._sent == self.played:
            return False
        if self._sent == self._confirmed:
            self._waiting_ms = now_ms
        at = self._sent % _SLOTS * _SLOT_BYTES
        outbox.send_frame(self._ring, at, at + _SLOT_BYTES)
        self._sent = (self._sent + 1) & TICK_MASK
        return True
