"""Twitch measures on closed forms, as other equipment would record them."""

import numpy as np
import pytest

import stimrec
from stimrec import InputError
from stimrec.analysis.protocols import measure_twitches
from stimrec.recording import Channel, Pulse, Recording, Step

FS_HZ = 1000
T_S = np.arange(0, 40, 1 / FS_HZ)
PEAK_S = 0.08
HALF_S = 1.678 * PEAK_S
"""x exp(1 − x) has fallen to a half at x = 2.678."""


def twitch(at_s, size, peak_s=PEAK_S):
    x = np.maximum(T_S - at_s, 0) / peak_s
    return size * x * np.exp(1 - x)


def effort(start_s, stop_s, size):
    return size * np.clip(np.minimum(T_S - start_s, stop_s - T_S) / 0.5, 0, 1)


def trial():
    """50 N at rest, 12 N on an effort of 400 N, then 60 N."""
    force = twitch(2, 50) + effort(10, 15, 400) + twitch(13, 12, 0.05) + twitch(17, 60)
    return force, (2, 13, 17)


def recorded(force, pulses_s=(), noise=0.1, name="force", kind="force", clip=None, **fields):
    rng = np.random.default_rng(0)
    emg = rng.normal(0, 5, len(T_S))
    for t_s in pulses_s:
        x = (T_S - t_s - 0.012) / 0.003
        emg += 3000 * x * np.exp(-(x**2))
    channels = [Channel("VL"), Channel(name, "N", kind, clip=clip)]
    data = [emg, force + rng.normal(0, noise, len(T_S))]
    return Recording.from_array(data, FS_HZ, channels, pulses=tuple(map(Pulse, pulses_s)), **fields)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1, 30), (1, -200)])
def test_a_trial_gives_its_closed_forms_whatever_the_sensors_sign_and_offset(gain, offset):
    force, pulses_s = trial()
    hum = 0.3 * np.sin(2 * np.pi * 50 * T_S)
    before, during, after = measure_twitches(recorded(gain * force + offset + hum, pulses_s))
    assert (before.peak, during.peak, after.peak) == pytest.approx((50, 12, 60), abs=0.3)
    assert before.time_to_peak_ms == pytest.approx(1000 * PEAK_S, rel=0.02)
    assert before.half_relaxation_ms == pytest.approx(1000 * HALF_S, rel=0.02)
    assert during.force_before == pytest.approx(400, abs=0.5)
    assert during.activation_pct == pytest.approx(80, abs=0.5)
    assert after.potentiation_pct == pytest.approx(20, abs=1)
    assert (before.potentiation_pct, before.activation_pct, during.time_to_peak_ms) == (None,) * 3
    assert not before.flags + during.flags + after.flags


def dip(at_s, depth, after_s=0.17):
    return -depth * np.exp(-(((T_S - at_s - after_s) / 0.04) ** 2))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("depth", "after_s"), [(70, 0.14), (100, 0.17), (320, 0.25)])
@pytest.mark.parametrize("kept_s", [(8, 20), (12, 20), (12, 22.5)])
def test_a_dip_after_the_superimposed_twitch_does_not_turn_the_force_over(
    sign, depth, after_s, kept_s
):
    """The file may start, or start and end, in the middle of an effort."""
    force = effort(10, 15, 400) + twitch(13, 7, 0.04) + dip(13, depth, after_s) + twitch(17, 28)
    force = recorded(sign * (force + effort(21, 25, 400)) + 150).read()[1]
    kept = force[round(kept_s[0] * FS_HZ) : round(kept_s[1] * FS_HZ)]
    recording = Recording.from_array(kept, FS_HZ, [Channel("force", "N", "force")])
    during, after = measure_twitches(recording, np.subtract((13, 17), kept_s[0]))
    assert (during.sign, during.superimposed, after.superimposed) == (sign, True, False)
    assert (during.peak, after.peak) == pytest.approx((7, 28), abs=0.3)
    assert during.activation_pct == pytest.approx(75, abs=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_without_a_resting_twitch_the_effort_shows_the_direction(sign):
    force = effort(2, 38, 400) + dip(13, 100, 0.13)
    (during,) = measure_twitches(recorded(sign * force, (13,)))
    assert (during.sign, during.flags) == (sign, ("no_resting_twitch",))
    assert during.force_before == pytest.approx(400, abs=1)


@pytest.mark.parametrize("sway", [15, -15])
def test_a_sway_that_has_levelled_off_does_not_hide_the_twitch(sway):
    force, pulses_s = trial()
    force += sway * np.sin(np.pi / 2 * np.clip((T_S - 12.88) / 0.12, 0, 1)) * (T_S < 14.8)
    during = measure_twitches(recorded(force, pulses_s))[1]
    assert (during.activation_pct, during.flags) == (pytest.approx(80, abs=1), ())


def test_a_stimulus_artifact_in_the_force_is_no_twitch():
    force, pulses_s = trial()
    force[np.add.outer(np.multiply(pulses_s, FS_HZ), [0, 1])] += 400
    assert measure_twitches(recorded(force, pulses_s))[1].activation_pct == pytest.approx(
        80, abs=0.5
    )


@pytest.mark.parametrize("step", [2, 10])
def test_slowly_sampled_force_gives_the_same(step):
    force, pulses_s = trial()
    slow = Recording.from_array(force[::step], FS_HZ / step, [Channel("force", "N", "force")])
    _, during, after = measure_twitches(slow, pulses_s)
    assert during.activation_pct == pytest.approx(80, abs=0.5)
    assert after.time_to_peak_ms == pytest.approx(1000 * PEAK_S, rel=0.03)


def test_analyze_takes_a_file_of_force_and_trigger_alone(cli, tmp_path):
    force, pulses_s = trial()
    trigger = 5.0 * np.isin(np.arange(len(T_S)), np.multiply(pulses_s, FS_HZ))
    path, header = tmp_path / "trial.csv", "time (s),torque (Nm),trigger (V)"
    np.savetxt(path, np.c_[T_S, force, trigger], "%.4f", ",", header=header, comments="")
    (found,) = cli("analyze", path, "--json").json["contractions"]
    assert (found["activation_pct"], found["force_unit"]) == (pytest.approx(80, abs=0.5), "Nm")
    assert "Voluntary activation" in cli("analyze", path, "--out", tmp_path / "report").out


def test_a_10_hz_doublet_is_compared_with_the_100_hz_one_beside_it():
    pulses_s = (2, 2.01, 4, 4.1, 30, 30.1)
    force = sum(twitch(t_s, 40) for t_s in pulses_s)
    fast, slow, lone = measure_twitches(recorded(force, pulses_s))
    assert (fast.doublet_hz, slow.doublet_hz, lone.doublet_ratio) == (100, 10, None)
    expected = force[4000:5000].max() / force[2000:3000].max()
    assert slow.doublet_ratio == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("change", "pulses_s", "flag"),
    [
        (-twitch(17, 60), (13,), "no_resting_twitch"),
        (twitch(17.01, 60), (13, 17, 17.01), "no_resting_twitch"),
        (twitch(34, 60) - twitch(17, 60), (13, 34), "no_resting_twitch"),
        (effort(12.8, 14, 60), (13, 17), "force_unsteady"),
        (np.where(np.abs(T_S - 13.05) < 0.01, np.nan, 0), (13, 17), "force_lost"),
        (effort(11, 14.5, 90), (13, 17), "force_lost"),
    ],
)
def test_no_activation_is_given_that_the_force_cannot_bear_out(change, pulses_s, flag):
    force = np.minimum(trial()[0] + change, 495)
    during = measure_twitches(recorded(force, pulses_s, noise=0, clip=(-495, 495)))[0]
    assert (during.superimposed, during.activation_pct, during.flags) == (True, None, (flag,))


def test_noise_is_no_twitch_and_neither_is_a_train():
    pulses_s = (*range(1, 20), *np.arange(25, 26, 0.05))
    found = measure_twitches(recorded(0 * T_S, pulses_s))
    assert [(each.peak, each.flags) for each in found] == [(None, ("no_twitch",))] * 19


def test_stimuli_at_the_files_ends_are_flagged():
    pulses_s = (0.01, 39.75)
    force = twitch(0.01, 50) + twitch(39.75, 50, 0.11)
    first, last = measure_twitches(recorded(force), pulses_s)
    assert (first.flags, last.flags) == (("force_lost",), ("relaxation_cut",))


def test_analyze_finds_a_trial_in_a_table_with_a_trigger_and_volts(cli, tmp_path):
    force, pulses_s = trial()
    emg, volts = recorded(0.5 + force / 200, pulses_s, noise=0.0005).read()
    trigger = 5.0 * np.isin(np.arange(len(T_S)), np.multiply(pulses_s, FS_HZ))
    path = tmp_path / "trial.csv"
    header = "time (s),VL (uV),cell (V),stim (V)"
    np.savetxt(path, np.c_[T_S, emg, volts, trigger], "%.5f", ",", header=header, comments="")
    flags = ("--channels", "VL", "--trigger", "stim", "--force-channel", "cell")
    # The reader takes the volts of a channel that it does not know for EMG, and gives µV.
    outcome = cli("analyze", path, *flags, "--force-gain", 200e-6, "--json")
    (found,) = (each for each in outcome.json["contractions"] if each["twitches"])
    assert found["activation_pct"] == pytest.approx(80, abs=0.5)
    assert [each["peak"] for each in found["twitches"]] == pytest.approx([50, 12, 60], abs=0.3)


def test_force_takes_the_logged_tare_calibration_and_mvc_unless_told_otherwise():
    steps = (
        Step("tare", 0, 1, "tare", settings={"zero": 20}),
        Step("load", 1, 2, "calibrate", settings={"zero": 20, "gain": 2}),
        Step("mvc", 5, 9, "mvc", settings={"peak_force": 200}),
        Step("hold", 21, 24, "hold", "voluntary", {"target_force": 80.0}),
    )
    recording = recorded(20 + effort(5, 9, 200) + effort(20, 25, 60), steps=steps)

    def first(**options):
        epoch = stimrec.analyze(recording, **options).contractions[0].epochs[0]
        return epoch.force, epoch.force_pct_mvc

    assert stimrec.analyze(recording).contractions[0].settings["target_force"] == 120
    assert first() == pytest.approx((120, 30), abs=0.1)
    assert first(force_zero=30, force_gain=3, mvc_force=300) == pytest.approx((150, 50), abs=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "channel of force"),
        ({"force_gain": 2}, "`force_gain` needs a channel"),
        ({"force_channel": "1-2"}, "one channel"),
        ({"force_channel": "cell", "force_gain": 0}, "must not be 0"),
        ({"force_channel": "cell"}, "no pulses"),
        ({"force_channel": "cell", "pulses_s": [41]}, "between 0 and 40"),
    ],
)
def test_what_is_missing_is_named(options, words):
    with pytest.raises(InputError, match=words):
        measure_twitches(recorded(0 * T_S, name="cell", kind="other"), **options)
