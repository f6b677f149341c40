"""Recruitment curves, motor unit counts and the ratios between contractions."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec.analysis import analyze
from stimrec.analysis.evoked import crosstalk_index, methods, rms_ratio
from stimrec.errors import InputError
from stimrec.recording import ArraySource, Channel, Step
from tests.dynamic.signals import bursting
from tests.evoked.signals import Wave, blanked, foreign, train_times


def sweep(currents_ma, size_of, *, interval_s=0.25, wave=None, **signal):
    wave = wave or Wave()
    recording = blanked(
        lambda number: replace(wave, peak_uv=size_of(currents_ma[number]) / 2),
        0.3 + interval_s * np.arange(len(currents_ma)),
        2000,
        currents_ma=currents_ma,
        **signal,
    )
    (contraction,) = analyze(recording).contractions
    return contraction


def logistic(current_ma):
    return 4000 / (1 + np.exp(-(current_ma - 25) / 3))


def test_threshold_and_maximal_current_of_a_logistic_curve():
    currents_ma = np.random.default_rng(0).permutation(np.repeat(np.arange(0, 52.0, 2), 2))
    series = sweep(currents_ma, logistic)
    curve = series.recruitment
    assert (len(series.epochs), series.flags, curve.flags) == (52, ("current_varies",), ())
    assert [point.responses for point in curve.points] == [2] * 26
    expected_ma = 25 + 3 * np.log([1 / 19, 1, 19])
    assert (curve.threshold, curve.half, curve.maximal) == pytest.approx(expected_ma, abs=0.3)
    assert curve.max_peak_to_peak == pytest.approx(4000, rel=0.005)
    assert curve.motor_units.count is None
    weak = ["below_threshold" in epoch.flags for epoch in series.epochs]
    assert weak == list(currents_ma < 16.1)
    assert not any(fit.model for fit in series.fatigue.values())


def test_a_curve_gives_only_what_the_sweep_reached():
    low = sweep(np.arange(0, 30.0, 3), logistic).recruitment
    assert (low.maximal, low.max_peak_to_peak, low.flags) == (None, None, ("no_plateau",))
    high = sweep(np.arange(22, 52.0, 3), logistic).recruitment
    assert (high.threshold, high.flags) == (None, ("no_threshold",))
    assert high.maximal == pytest.approx(33.8, abs=0.5)
    silent = sweep(np.arange(5.0), lambda current_ma: 0).recruitment
    assert (silent.threshold, silent.flags) == (None, ("no_m_wave",))


def test_a_ramp_within_a_train_gives_a_curve():
    curve = sweep(np.linspace(0, 50, 40), logistic, interval_s=0.05).recruitment
    assert curve.flags == ("recruited_in_train",)
    assert (curve.threshold, curve.maximal) == pytest.approx((16.2, 33.8), abs=0.3)


def test_a_steady_or_nudged_train_gives_no_curve():
    assert sweep(np.full(20, 30.0), logistic, interval_s=0.05).recruitment is None
    assert sweep(30 + np.arange(20) / 10, logistic, interval_s=0.05).recruitment is None


def test_clipped_levels_are_left_out_of_the_curve():
    currents_ma = np.arange(10, 40.0, 2)
    recording = blanked(
        lambda number: Wave(peak_uv=logistic(currents_ma[number]) / 2),
        0.3 + 0.25 * np.arange(len(currents_ma)),
        currents_ma=currents_ma,
    )
    railed = replace(recording, channels=(Channel("SD", clip=(-1500, 1500)),) * 3)
    curve = analyze(railed).contractions[0].recruitment
    assert curve.points[-1].current == 28
    assert (curve.maximal, curve.flags) == (None, ("clipped", "levels_lost", "no_plateau"))


def test_motor_units_are_counted_from_fine_steps_only():
    thresholds_ma = 10 + 0.25 * np.arange(120)
    sizes_uv = np.random.default_rng(2).uniform(40, 80, 120)

    def size_of(current_ma):
        return sizes_uv[thresholds_ma <= current_ma].sum()

    fine = sweep(np.r_[9.8:13:0.06, 20:56:5], size_of, noise_uv=1).recruitment.motor_units
    assert (fine.increments, fine.flags) == (10, ())
    assert fine.count == pytest.approx(sizes_uv.sum() / sizes_uv[:10].mean(), rel=0.02)
    assert fine.count == pytest.approx(120, rel=0.1)
    coarse = sweep(np.r_[9:20:0.7, 20:56:5], size_of, noise_uv=1).recruitment.motor_units
    assert (coarse.count, coarse.flags) == (None, ("steps_too_coarse",))


def test_crosstalk_between_two_arrays():
    recording = blanked(Wave(), train_times(20, 2), noise_uv=1)
    far = blanked(Wave(peak_uv=70, sigma_ms=2, cv_m_s=40), train_times(20, 2), noise_uv=1, seed=1)
    channels = [Channel(f"{array}{number}", array=array) for array in "AB" for number in (1, 2, 3)]
    data = np.vstack([recording.read(), far.read()])
    near, other = analyze(foreign(data, 4000, channels=channels, pulses=far.pulses)).contractions
    (crosstalk,) = near.crosstalk
    assert (crosstalk.name, crosstalk.flags, other.crosstalk) == ("B", (), ())
    assert crosstalk.index_pct == pytest.approx(7, rel=0.01)
    assert crosstalk.area_index_pct == pytest.approx(7 * 2 / 1.5, rel=0.02)
    assert crosstalk.dd_to_sd < 0.2
    assert (other.flags, other.epochs[0].cv_m_s) == (("crosstalk_only",), None)
    assert crosstalk_index(near, near).flags == ("not_only_crosstalk",)


def test_crosstalk_with_one_array_that_was_moved():
    times_s = np.r_[train_times(20, 1), train_times(20, 1, start_s=2)]
    recording = blanked(lambda number: Wave(peak_uv=1000 if number < 20 else 50), times_s)
    steps = (
        Step("own", 0, 1.8, mode="evoked"),
        Step("beside", 1.8, 3.2, mode="evoked", settings={"site": "neighbour"}),
    )
    own, beside = analyze(replace(recording, steps=steps)).contractions
    assert [(one.name, round(one.index_pct)) for one in own.crosstalk] == [("beside", 5)]
    assert (beside.crosstalk, beside.epochs[0].cv_m_s) == ((), None)


def test_evoked_to_voluntary_rms_ratio():
    recording = blanked(Wave(), train_times(30, 2, start_s=3), 2048)
    data = recording.read()
    data[:, :4096] += bursting([(0, 2)], channels=3, ied_mm=10, snr_db=60)[:, :4096]
    steps = (Step("effort", 0, 2, mode="voluntary"), Step("train", 2.5, 5.2, mode="evoked"))
    analysis = analyze(replace(recording, source=ArraySource(data), steps=steps))
    effort, train = analysis.contractions
    assert train.rms_ratio == rms_ratio(train, effort)
    assert train.rms_ratio == pytest.approx(Wave().rms_uv(30) / 200, rel=0.1)
    assert "averaged" in " ".join(methods(train, analysis.options))
    with pytest.raises(InputError, match="evoked contraction and then"):
        rms_ratio(effort, train)


def test_the_real_sweeps_give_their_m_wave_and_recruitment_curve(recordings, cli):
    path = recordings / "m-wave-sweeps" / "example-waveforms.csv"
    table = np.loadtxt(path, delimiter=",")
    levels, t_ms, sweeps = table[0, 1:], table[1:, 0], table[1:, 1:]

    def published(first_ms, last_ms):
        sizes = np.ptp(sweeps[(t_ms >= first_ms) & (t_ms <= last_ms)], axis=0)
        return [sizes[levels == level].mean() for level in np.unique(levels)]

    (series,) = cli("analyze", path, "--json").json["contractions"]
    curve, strongest = series["recruitment"], series["epochs"][-1]["m_wave"]
    assert (series["pulses"], len(curve["points"]), curve["flags"]) == (41, 11, [])
    assert 5.5 < curve["window_ms"][0] < 8.1 < 15.9 < curve["window_ms"][1] < 32
    assert 6.5 < strongest["latency_ms"] < 9
    assert curve["max_peak_to_peak"] == pytest.approx(max(published(8.1, 15.9)), rel=0.01)
    assert 2.5 < curve["threshold"] < 3 < 5.5 < curve["maximal"] < 6
    reflex = [point["late_peak_to_peak"] for point in curve["points"]]
    assert reflex == pytest.approx(published(34.6, 42.4), abs=0.12)

    (series,) = cli("analyze", path, "--json", "--m-wave-ms", 8.1, 15.9).json["contractions"]
    sizes = [point["peak_to_peak"] for point in series["recruitment"]["points"]]
    assert sizes == pytest.approx(published(8.1, 15.9), abs=0.04)


def test_the_real_graded_m_waves_give_their_recruitment_curve(recordings, cli):
    path = recordings / "graded-m-waves" / "Example Data 2.csv"
    sweeps_uv = 1000 * np.loadtxt(path, delimiter=",", skiprows=1)[:, 4].reshape(80, 80)
    (series,) = cli("analyze", path, "--json").json["contractions"]
    curve = series["recruitment"]
    assert (curve["unit"], len(curve["points"]), curve["flags"]) == ("V", 80, [])
    sizes = [epoch["m_wave"]["peak_to_peak"] for epoch in series["epochs"]]
    assert sizes == pytest.approx(np.ptp(sweeps_uv[:, 10:], axis=1), rel=0.03)
    assert (curve["threshold"], curve["maximal"]) == pytest.approx((0.365, 0.725), abs=0.01)
    assert curve["max_peak_to_peak"] == pytest.approx(12_700, rel=0.01)
    assert series["epochs"][-1]["m_wave"]["latency_ms"] == pytest.approx(1.05, abs=0.1)
