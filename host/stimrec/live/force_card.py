"""The force against its target, for the operator and in the subject's window."""

from stimrec.analysis import auxiliary_rows
from stimrec.errors import InputError
from stimrec.live.feed import Feed
from stimrec.live.gauge import Gauge
from stimrec.live.number_field import NumberField
from stimrec.live.plots import MISSING, round_up
from stimrec.live.subject_window import SubjectWindow
from stimrec.live.widgets import Button, Card, Label, row
from stimrec.plans import ON_TARGET, clock_text, present_force

HEADROOM = 1.1
LEAST_SHARE = 0.01
"""Of the channel's range: the least that the gauge spans, so that noise does not fill it."""


class Force(Card):
    def __init__(self, feed: Feed, subject: SubjectWindow) -> None:
        self._feed, self._subject = feed, subject
        index = auxiliary_rows(feed.recording).get("force")
        self._channel = channel = None if index is None else feed.recording.channels[index]
        self._peak = LEAST_SHARE * channel.clip[1] if channel and channel.clip else 0.0
        self.value, self.gauge = Label(role="strong", fit="wrap"), Gauge(26)
        self.target = NumberField("Target", channel.unit if channel else "")
        self.target.setPlaceholderText("target")
        self.subject_button = Button("Subject's window", subject.open)
        super().__init__(
            row(Label("Force", "heading"), (self.value, 1)),
            row((self.gauge, 1), self.target, self.subject_button),
        )
        for part in (self.gauge, self.target):
            part.setEnabled(channel is not None)
        subject.gauge.setVisible(channel is not None)

    def refresh(self) -> None:
        status = self._feed.status()
        running = status if status and status.state == "running" else None
        left_s = running.remaining_s if running else None
        self._subject.text.say(running.text if running else "")
        self._subject.countdown.say("" if left_s is None else clock_text(left_s))
        if self._channel is None:
            return self.value.say("no force channel", "stale")
        self.target.setEnabled(running is None)
        if running:
            return self._show(self._channel.unit, running.target_force, running.mvc_force)
        try:
            self._show(self._channel.unit, self.target.value(), None)
        except InputError:
            self._show(self._channel.unit, None, None)

    def _show(self, unit: str, target: float | None, mvc: float | None) -> None:
        force = present_force(self._feed.recording, self._feed.now_s)
        self._peak = max(self._peak, force or 0)
        aim = mvc if target is None else target
        full, band = round_up(self._peak), None
        if aim is not None and aim > 0:
            full = min(2 * aim, HEADROOM * max(mvc, aim) if mvc else 2 * aim)
            slack = ON_TARGET * (mvc or full)
            band = ((aim - slack) / full, (aim + slack) / full)
        text = MISSING if force is None else f"{force:.1f} {unit}"
        if aim is not None:
            text += f"   {'best' if target is None else 'target'} {aim:.1f}"
        self.value.say(text)
        for gauge in (self.gauge, self._subject.gauge):
            gauge.set((force or 0) / full, band)
