"""The appendix's scaling laws through the whole analysis, and what else a contraction gets."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec import Train, load_board, open_board, read
from stimrec.analysis import Contraction, Epoch, Options, analyze
from stimrec.analysis.fatigue import add_fatigue, fit_fatigue, zero_crossing_ms
from stimrec.analysis.fatigue.contraction import column
from stimrec.emulator import Emulator
from stimrec.emulator.subject import Subject
from stimrec.errors import InputError
from stimrec.recording import Channel
from tests.fatigue.signals import slowing, stimulated

T = np.arange(20) + 0.5
SKIN = Channel("skin", "degC", "temperature")


def only(recording, **options):
    (contraction,) = analyze(recording, **options).contractions
    return contraction


def steady_in_each_epoch(course):
    """As the appendix assumes."""
    return lambda t_s: course(np.floor(t_s) + 0.5)


@pytest.mark.parametrize("fs_hz", [2000, 4000, 8000])
def test_scaling_laws_of_the_appendix(fs_hz):
    k_of, h_of = slowing(0.3), slowing(0.1)
    c = only(stimulated(steady_in_each_epoch(k_of), steady_in_each_epoch(h_of), fs_hz=fs_hz))
    k, h = k_of(T), h_of(T)
    laws = {
        "cv_m_s": k,
        "mdf_hz": k,
        "mnf_hz": k,
        "zero_crossing_ms": 1 / k,
        "arv_uv": h / k,
        "rms_uv": h / np.sqrt(k),
    }
    errors = {n: column(c.epochs, n) / c.fatigue[n].initial / law - 1 for n, law in laws.items()}
    errors |= {"k": column(c.epochs, "scale_k") / k - 1, "h": column(c.epochs, "scale_h") / h - 1}
    print(fs_hz, {name: f"{np.abs(error).max():.2%}" for name, error in errors.items()})
    # ARV depends on where the samples fall about the kinks of the rectified wave, and the inverse
    # of an exponential is not quite one, which shifts the initial value of ARV and zero crossing.
    rectified = 0.03 if fs_hz == 2000 else 0.015
    limits = {"arv_uv": rectified, "h": rectified, "zero_crossing_ms": 0.015}
    for name, error in errors.items():
        assert np.abs(error).max() < limits.get(name, 0.003), name
    for line in (c.relations["mnf_hz"], c.relations["cv_m_s"]):
        assert (line.slope, line.r) == pytest.approx((1, 1), abs=0.01)
        assert abs(line.intercept_pct) < 1


@pytest.mark.parametrize("fs_hz", [2000, 4000, 8000])
def test_a_signal_with_the_course_of_figure_3a_gives_its_slope(fs_hz):
    course = steady_in_each_epoch(slowing(48.9 / 102.6, 4.8))
    fit = only(stimulated(course, fs_hz=fs_hz)).fatigue["mdf_hz"]
    print(fs_hz, fit.slope_pct_s, fit.tau_s, fit.slope_5s_pct_s, fit.area_ratio)
    assert fit.model == "exponential"
    assert fit.slope_pct_s == pytest.approx(-9.85, rel=0.01)
    assert fit.tau_s == pytest.approx(4.8, rel=0.01)
    assert fit.slope_pct_pulse == pytest.approx(fit.slope_pct_s / 20, rel=0.01)


@pytest.mark.parametrize(("strategy", "within"), [("average", 0.05), ("each", 0.02)])
def test_a_wave_that_slows_within_its_epoch_is_blurred_by_averaging(strategy, within):
    fit = only(stimulated(slowing(48.9 / 102.6, 4.8)), strategy=strategy).fatigue["mdf_hz"]
    print(2000, strategy, fit.slope_pct_s)
    assert fit.slope_pct_s == pytest.approx(-9.85, rel=within)


def test_the_emulated_muscle_shows_the_findings_of_1990(tmp_path):
    board = load_board("pico-bar4")
    with open_board(Emulator(board, Subject(board))) as device:
        device.record(tmp_path / "log", fs_hz=2000)
        device.wait(0.2)
        device.stimulate(Train(rate_hz=20, current_ma=55, seconds=10))
        device.wait(0.2)
    c = only(read(tmp_path / "log"))
    slope = {name: fit.slope_pct_s for name, fit in c.fatigue.items()}
    assert slope["mdf_hz"] < slope["cv_m_s"] < 0 < slope["arv_uv"]
    assert c.fatigue["arv_uv"].area_ratio < c.fatigue["rms_uv"].area_ratio < 0
    k, zero = column(c.epochs, "scale_k"), column(c.epochs, "zero_crossing_ms")
    assert k * zero / c.fatigue["zero_crossing_ms"].initial == pytest.approx(1, abs=0.02)
    assert c.relations["mnf_hz"].slope == pytest.approx(1, abs=0.05)


def test_zero_crossing_of_known_spectra():
    f = np.arange(0.5, 1000)
    gaussian_slope = f**2 * np.exp(-((2 * np.pi * f * 0.002) ** 2))  # Its zero is at √2 sigma.
    found = zero_crossing_ms(f, np.array([gaussian_slope, f < 200, 0 * f, np.nan * f]))
    assert found[:2] == pytest.approx([2 * 2**0.5, 1000 / (2 * 200)], rel=0.002)
    assert np.isnan(found[2:]).all()


def test_warming_is_not_taken_for_recovery():
    def warming(t_s):
        return 30 + t_s / 4

    recording = stimulated(
        lambda t_s: 1 + 0.035 * (warming(t_s + 0.25) - 32), seconds=8, extra={SKIN: warming}
    )
    raw, corrected = only(recording), only(recording, reference_degc=32)
    for name in ("cv_m_s", "mdf_hz", "mnf_hz", "zero_crossing_ms"):
        assert abs(raw.fatigue[name].slope_pct_s) > 0.8
        assert corrected.fatigue[name].slope_pct_s == pytest.approx(0, abs=0.03)
    assert corrected.fatigue["cv_m_s"].initial == pytest.approx(4.5, rel=0.005)
    assert corrected.fatigue["arv_uv"] == raw.fatigue["arv_uv"]


def test_a_sensor_off_the_skin_gives_no_corrected_value():
    recording = stimulated(seconds=3, extra={SKIN: -5.0})
    c = only(recording, reference_degc=32)
    assert all(e.mdf_hz is e.cv_m_s is None and "no_temperature" in e.flags for e in c.epochs)
    with pytest.raises(InputError, match="`reference_degc` must be"):
        analyze(recording, reference_degc=16)


def contraction(mode, **columns):
    epochs = [Epoch(t_s=10 + t, **{k: v[i] for k, v in columns.items()}) for i, t in enumerate(T)]
    return Contraction(mode=mode, start_s=10, stop_s=30, epochs=tuple(epochs))


def test_voluntary_h_comes_from_rms():
    k = 1 - T / 100
    c = add_fatigue(contraction("voluntary", mdf_hz=90 * k, rms_raw=3 / np.sqrt(k)), Options())
    assert column(c.epochs, "scale_h") == pytest.approx(1, abs=0.005)


def test_force_is_fitted_and_an_unsteady_one_is_flagged():
    steady = add_fatigue(contraction("voluntary", force=200 - T), Options())
    assert (steady.fatigue["force"].slope_pct_s, steady.flags) == (pytest.approx(-0.5), ())
    assert add_fatigue(contraction("voluntary", force=10 * T), Options()).flags == ("force_varies",)


def test_ramps_and_recruitment_are_not_fatigue():
    flags = [("ramp",) if t < 2 else () for t in T]
    c = contraction("evoked", mdf_hz=np.where(T < 2, 50, 100 - T), flags=flags)
    assert fit_fatigue(c.epochs, 10, "evoked")["mdf_hz"].slope_pct_s == pytest.approx(-1)
    swept = add_fatigue(replace(c, flags=("current_varies",)), Options())
    assert swept.fatigue["mdf_hz"].model is None


def test_an_uneven_count_of_pulses_gives_no_slope_per_pulse():
    c = contraction("evoked", mdf_hz=100 - T, pulse_count=T**2)
    assert fit_fatigue(c.epochs, 10, "evoked")["mdf_hz"].slope_pct_pulse is None


def test_bursts_get_a_quadratic_at_each_position():
    epochs = [
        Epoch(t_s=(t := n + share / 200), cv_m_s=4 + share / 100 - t / 50, burst=n, burst_pct=share)
        for n in range(20)
        for share in (25, 50, 75)
    ]
    fits = fit_fatigue(epochs, 0, "dynamic")
    assert fits["cv_m_s"].model == "quadratic"
    assert fits["cv_m_s"].area_ratio == pytest.approx(9.5 / 50 / 4.495)
    assert [fits[f"cv_m_s@{n}"].initial for n in (25, 50, 75)] == pytest.approx([4.25, 4.5, 4.75])
