import numpy as np
import pytest

from stimrec_protocol.codes import Refusal, State
from stimrec_protocol.messages import SetCurrent
from tests.rig import RawHost


def play(run_s, fs_hz=4000, **train):
    host = RawHost(fs_hz=fs_hz)
    host.start(**train)
    host.run(run_s)
    assert host.state is State.SAFE
    assert not host.emulator.stage.high_voltage
    return host


def test_a_pulse_runs_through_the_whole_sequence():
    (pulse,) = play(0.2, pulses=1, current_ma=30, gap_us=20).skin
    lines = [(c.at_us, c.blank, c.current_mode, c.cathodic, c.anodic) for c in pulse.changes]
    assert lines == [
        (0, True, False, False, False),
        (630, True, True, False, False),
        (640, True, True, True, False),
        (740, True, True, False, False),
        (760, True, True, False, True),
        (860, True, True, False, False),
        (870, True, False, False, False),
        (2660, False, False, False, False),
    ]


@pytest.mark.parametrize(
    ("shape", "phases"),
    [
        ({"anodic_first": True, "gap_us": 0}, [(640, 100, 20), (740, 100, -20)]),
        ({"phase2_us": 400, "gap_us": 200}, [(640, 100, -20), (940, 400, 5)]),
        ({"phase_us": 1000, "phase2_us": 250}, [(640, 1000, -20), (1690, 250, 80)]),
        ({"current_ma": 10.049, "pre_blank_us": 100}, [(100, 100, -10.025), (250, 100, 10.025)]),
    ],
)
def test_shapes_are_balanced_and_reported_as_played(shape, phases):
    host = play(0.2, pulses=1, rate_hz=1, **shape)
    assert host.skin[0].phases == phases
    event = host.pulses[0]
    assert event.index == host.skin[0].sample
    assert [event.current_ua, event.current2_ua] == [round(abs(p[2]) * 1000) for p in phases]
    assert [event.phase1_us, event.phase2_us] == [p[1] for p in phases]


@pytest.mark.parametrize("fs_hz", [2000, 4000, 8000])
@pytest.mark.parametrize("rate_hz", [1, 30, 33.333, 100])
def test_a_train_ends_by_count_and_never_drifts(rate_hz, fs_hz):
    count = max(3, round(rate_hz))
    host = play(count / rate_hz + 0.2, fs_hz, rate_hz=rate_hz, pulses=count)
    samples = np.array([pulse.sample for pulse in host.skin])
    early = np.arange(count) * fs_hz / rate_hz - (samples - samples[0])
    assert np.all((early > -1e-6) & (early < 1))
    assert [host.pulses[n].index for n in range(count)] == list(samples)


def test_each_burst_of_a_duty_cycle_has_its_ramps():
    ramps = {"ramp_up_s": 0.2, "ramp_down_s": 0.1, "ramp_from_ma": 10}
    host = play(2, rate_hz=10, pulses=None, seconds=1.4, on_s=0.5, off_s=0.4, **ramps)
    assert [pulse.current_ma for pulse in host.skin] == [10, 15, 20, 20, 10] * 2
    assert list(np.diff([pulse.sample for pulse in host.skin])) == [400] * 4 + [2000] + [400] * 4


def test_the_current_changes_within_60_ms_and_never_passes_the_ceiling():
    host = RawHost()
    host.start(rate_hz=100, pulses=60, ceiling_ma=25)
    host.run(0.3)
    assert host.send(SetCurrent(current_ua=25_001)) is Refusal.CEILING
    assert host.reply.value == 25_000
    assert host.send(SetCurrent(current_ua=25_000)) is Refusal.NONE
    changed_s = host.emulator.now_s
    host.run(0.5)
    assert {p.current_ma for p in host.skin if p.t_s < changed_s} == {20}
    assert {p.current_ma for p in host.skin if p.t_s > changed_s + 0.06} == {25}
    assert host.send(SetCurrent(current_ua=1)) is Refusal.WRONG_STATE


def test_single_pulses_in_quick_succession_keep_their_rate():
    host = RawHost()
    for count in range(1, 4):
        host.start(pulses=1, rate_hz=2)
        while len(host.pulses) < count:
            host.run(0.005)
    assert min(np.diff([pulse.t_s for pulse in host.skin])) >= 0.5
