"""One epoch of a stimulated contraction (Merletti 1990, Signal Processing)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimrec.analysis.evoked.features import describe, has_transient, m_wave_window
from stimrec.analysis.evoked.pulses import FoundPulse
from stimrec.analysis.evoked.responses import Responses, gather
from stimrec.analysis.evoked.results import MWave
from stimrec.analysis.evoked.strategies import measure_responses
from stimrec.analysis.evoked.sweeps import UnusableError
from stimrec.analysis.evoked.trains import EDGE_S, LONGEST_RESPONSE_S, between
from stimrec.analysis.measure import Measured
from stimrec.analysis.options import Options
from stimrec.analysis.results import Epoch
from stimrec.analysis.setup import Setup, find_setups
from stimrec.recording import Floats, Pulse, Recording

MARGIN_S = LONGEST_RESPONSE_S + 10 * EDGE_S
"""An epoch depends on no sample or pulse further than this outside its span."""


@dataclass(frozen=True)
class Evoked:
    """An epoch, and what lies behind it if it holds an M-wave."""

    epoch: Epoch
    measured: Measured | None = None
    t_ms: Floats | None = None
    waves: Floats | None = None
    """(SD channels, samples): the average."""


def evoked_epoch(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Epoch:
    """The variables of the responses to the pulses in [start_s, stop_s)."""
    return measure_epoch(recording, setup, start_s, stop_s).epoch


def measure_m_wave(recording: Recording, pulses: Sequence[Pulse], **options: Any) -> MWave:
    """The features of the average response to one or more pulses, without CV or spectrum.

    Each response is followed until the recording's next pulse, for at most 100 ms. The keywords
    are those of `analyze`. Of several arrays, the first is measured: choose with `channels`.
    """
    setup = find_setups(recording, Options.of(**options))[0]
    return _respond(recording, setup, sorted(pulses, key=lambda pulse: pulse.t_s))[0]


def measure_epoch(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Evoked:
    t_s = (start_s + stop_s) / 2
    pulses = between(recording.pulses, start_s, stop_s)
    m_wave, responses, window_ms = _respond(recording, setup, pulses)
    flags = (*m_wave.flags, *["ramp"] * (len({pulse.current_ma for pulse in pulses}) > 1))
    if responses is None or not m_wave.present:
        return Evoked(Epoch(t_s=t_s, m_wave=m_wave, flags=flags))

    first_s = pulses[0].t_s
    opens_train = not between(recording.pulses, first_s - LONGEST_RESPONSE_S - EDGE_S, first_s)
    if opens_train and has_transient(responses, setup):
        flags += ("first_pulses_transient",)
    start_ms = setup.options.m_wave_ms[0] if setup.options.m_wave_ms else -np.inf
    kept = slice(*np.searchsorted(responses.t_ms, (start_ms, window_ms[1] + 1e-6)))
    measured = measure_responses(responses, kept, m_wave.noise or 0, setup, t_s)
    flags = tuple(dict.fromkeys((*measured.epoch.flags, *flags)))
    epoch = replace(measured.epoch, m_wave=m_wave, mains_hz=responses.mains_hz, flags=flags)
    return Evoked(epoch, measured, responses.t_ms, setup.single(responses.average))


def _respond(
    recording: Recording, setup: Setup, pulses: Sequence[Pulse]
) -> tuple[MWave, Responses | None, tuple[float, float]]:
    try:
        responses = gather(recording, setup, pulses)
        window_ms = m_wave_window(responses, setup)
    except UnusableError as error:
        return MWave(flags=error.args), None, (0, 0)
    m_wave = describe(responses, setup, window_ms)
    if isinstance(pulses[0], FoundPulse) and pulses[0].source == "waves":
        m_wave = replace(m_wave, latency_ms=None, flags=(*m_wave.flags, "pulses_from_waves"))
    return m_wave, responses, window_ms
