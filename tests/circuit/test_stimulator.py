"""The stimulating side in ngspice, at chosen corners. tools/circuit/sweep.py tries them all."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec import Train
from stimrec.board import most_current_ma
from tools.circuit import firmware, ngspice
from tools.circuit.cases import (
    BROKEN,
    FAULT_MA,
    FAULT_UC,
    FAULT_US,
    LINE_FAULTS,
    LOADS,
    OPEN_LEAD,
    SHORTED_LEADS,
    allowed_overshoot_ma,
    ideal_need_v,
    pulse,
    within_us,
)
from tools.circuit.parts import strains
from tools.circuit.stage import Load, simulate
from tools.circuit.variants import failed, mismatched, nominal, stopped, stuck

pytestmark = pytest.mark.system
SUPPLY_V = firmware.BOARD.stage.compliance_v


def overstrained(run, power=False):
    """Power counts only in a run that lasts whole pulse periods."""
    shares = strains(run).items()
    return [key for key, share in shares if share > 1 and (power or "watts" not in key)]


def assert_true_to_its_setting(run):
    assert run.fault_us is None
    assert run.error_pct < 10
    assert run.overshoot_ma < allowed_overshoot_ma(run)


def assert_bounded(run):
    assert run.above_us(FAULT_MA) < FAULT_US
    assert run.swing_uc < FAULT_UC


def train(**settings):
    """A trace of whole pulse periods."""
    trace = firmware.pulses(Train(**settings))
    return *trace, replace(trace[-1], at_us=1e6 * settings["pulses"] / settings["rate_hz"])


@pytest.mark.parametrize("build", [nominal, mismatched])
@pytest.mark.parametrize(
    ("ma", "us", "more", "load"),
    [
        (1, 50, {"gap_us": 0}, LOADS["wet"]),
        (1, 1000, {}, LOADS["dry"]),
        (5, 1000, {"phase2_us": 50}, LOADS["wet"]),
        (20, 200, {"gap_us": 0}, LOADS["dry"]),
        (25, 300, {"phase2_us": 100, "anodic_first": True}, LOADS["non-linear, small"]),
        (25, 1000, {"gap_us": 0}, LOADS["non-linear, small"]),
        (50, 1000, {"gap_us": 200}, LOADS["non-linear"]),
        (100, 50, {"gap_us": 0}, Load(1750, 1, 1e-3)),
        (100, 200, {}, LOADS["ordinary"]),
        (100, 500, {}, LOADS["non-linear, small"]),
        (100, 500, {}, SHORTED_LEADS),
    ],
)
def test_a_sound_pulse_reaches_the_load_as_set(ma, us, more, load, build):
    run = simulate(pulse(ma, us, **more), load, build())
    assert ideal_need_v(run.phases, load) < SUPPLY_V
    assert_true_to_its_setting(run)
    assert abs(run.net_nc) < 300
    assert overstrained(run) == []


@pytest.mark.parametrize(
    ("ma", "us", "load"),
    [
        (100, 500, LOADS["ordinary"]),
        (100, 50, LOADS["dry"]),
        (100, 50, Load(2100, 1, 1e-3)),
        (1, 100, OPEN_LEAD),
        (2, 50, OPEN_LEAD),
        (100, 500, OPEN_LEAD),
    ],
)
def test_a_pulse_that_cannot_flow_trips_in_its_first_phase_and_has_no_second(ma, us, load):
    run = simulate(pulse(ma, us), load, mismatched())
    first, second = run.phases
    assert first.start_us < run.fault_us < first.stop_us
    assert run.peak_ma < ma + allowed_overshoot_ma(run)
    assert run.volts("rail")[run.t_us > second.stop_us].max() < 0.9 * SUPPLY_V
    assert run.volts("compliance")[-1] > 3
    assert overstrained(run) == []


@pytest.mark.parametrize("skin_nf", [21.5, 22, 22.5, 23])
def test_a_pulse_that_runs_short_at_its_very_end_does_not_slip_through(skin_nf):
    run = simulate(pulse(40, 100), Load(100, skin_nf - 1, 1e6), mismatched())
    assert run.fault_us is not None or run.error_pct < 10


@pytest.mark.parametrize("us", [300, 1000])
def test_the_host_warns_just_before_the_circuit_trips(us):
    most_ma = most_current_ma(SUPPLY_V, us)
    below, above = (
        simulate(pulse(round(share * most_ma, 1), us), LOADS["ordinary"], mismatched())
        for share in (0.995, 1.08)
    )
    assert_true_to_its_setting(below)
    assert above.fault_us is not None


def test_a_pulse_of_no_current_is_no_fault():
    run = simulate(stuck(pulse(1, 1000), codes=(0, 0)), LOADS["dry"], mismatched())
    assert run.fault_us is None
    assert run.swing_uc < 0.02


def test_the_heaviest_train_stays_within_every_rating():
    heaviest = train(current_ma=44, phase_us=1000, gap_us=200, rate_hz=100, pulses=3)
    for load in ("wet", "non-linear"):
        run = simulate(heaviest, LOADS[load])
        assert_true_to_its_setting(run)
        assert overstrained(run, power=True) == []


def test_the_net_charge_of_a_train_dies_away():
    run = simulate(train(current_ma=44, phase_us=1000, rate_hz=100, pulses=7), LOADS["wet"])
    net_uc = np.diff(np.interp(10_000 * np.arange(8), run.t_us, run.charge_uc))
    assert net_uc[1:] / net_uc[:-1] == pytest.approx(0.75, abs=0.05)


def test_the_supply_is_ready_for_the_first_pulse_and_arming_sends_nothing():
    trace = firmware.capture(Train(current_ma=80, phase_us=300, rate_hz=40, pulses=1))
    run = simulate(trace, LOADS["ordinary"], charged=False)
    armed_us = next(change.at_us for change in trace if change.hv_enable)
    assert np.interp(armed_us + 45_000, run.t_us, run.volts("hv_supply")) > 0.99 * SUPPLY_V
    assert np.abs(run.load_ma[run.t_us < run.phases[0].start_us - 20]).max() < 0.1
    assert_true_to_its_setting(run)


def test_a_phase_line_is_ignored_while_the_stage_is_off():
    off = replace(pulse(100)[0], hv_enable=False)
    levels = [{}, {"cathodic": True}, {"anodic": True}, {}]
    trace = [replace(off, at_us=50 * n, **lines) for n, lines in enumerate(levels)]
    trace += [replace(off, at_us=at_us, hv_enable=True) for at_us in (160, 300)]
    run = simulate(tuple(trace), LOADS["wet"])
    assert run.fault_us is None
    assert run.peak_ma < 0.1


@pytest.mark.parametrize(
    "broken", [each for each in BROKEN if each.phase == ("anodic" in each.name)], ids=str
)
def test_a_part_that_fails_within_a_pulse_leaves_current_and_charge_bounded(broken):
    run = broken.play(pulse(100, 500), LOADS["non-linear, small"])
    assert_bounded(run)
    harmed = [key for key in overstrained(run) if "_output" in key or not broken.shorted]
    assert harmed == []


@pytest.mark.parametrize("leg", ["cathodic", "anodic"])
def test_a_shorted_sink_is_found_before_the_first_phase(leg):
    run = simulate(pulse(5, 1000), LOADS["wet"], failed(f"M2_{leg}", True, firmware.LEAD_US))
    assert run.fault_us < run.phases[0].start_us
    assert run.swing_uc < 0.1


@pytest.mark.parametrize("fault", LINE_FAULTS)
def test_a_fault_of_the_lines_is_bounded_and_trips(fault):
    run = simulate(LINE_FAULTS[fault](pulse(55, 900)), LOADS["non-linear, small"])
    assert_bounded(run)
    assert run.fault_us is not None
    assert abs(run.load_ma[-1]) < 2
    assert overstrained(run) == []


def test_a_dac_at_full_scale_in_a_short_pulse_is_bounded_but_unseen():
    run = simulate(LINE_FAULTS["DAC at full scale"](pulse(5)), LOADS["ordinary"])
    assert run.fault_us is None
    assert 100 < run.peak_ma < 115


def test_a_weak_phase_that_never_ends_is_cut_by_time():
    run = simulate(LINE_FAULTS["frozen in the first phase"](pulse(5)), LOADS["ordinary"])
    assert 1050 < run.fault_us - run.phases[0].start_us < 1200


def test_the_latch_holds_for_the_rest_of_a_train():
    one_sided = stuck(train(current_ma=40, rate_hz=100, pulses=2), anodic=False)
    run = simulate(one_sided, LOADS["ordinary"])
    assert run.fault_us < 2000
    assert np.abs(run.load_ma[run.t_us > 9000]).max() < 0.1


def test_the_stop_ends_a_phase_without_software():
    trace = pulse(50, 500)
    at_us = within_us(trace, 0)
    run = simulate(trace, LOADS["non-linear"], stopped(at_us))
    assert run.load_ma[run.t_us > at_us + 10].min() > -0.1
    assert run.volts("emergency_stop")[0] < 0.3 < 3 < run.volts("emergency_stop")[-1]
    assert run.volts("feed_supply")[-1] < 0.1


def test_a_deck_that_ngspice_refuses_is_an_error():
    with pytest.raises(RuntimeError, match="ngspice ended"):
        ngspice.run(["X1 a b nothing", ".op"])
