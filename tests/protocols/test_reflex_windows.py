"""Sweeps that start at the pulse, with M-waves, reflexes and spikes in closed form."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import stimrec
from stimrec.analysis.evoked import measure_m_wave
from stimrec.recording import Pulse, Recording

CURRENTS_MA = np.arange(4.0, 41, 3)
BEST_MA = 13
M_MAX_UV = 5000


@dataclass(frozen=True)
class Curve:
    """A logistic M-wave, and a reflex of the same shape that is largest at `BEST_MA`."""

    m_ms: float = 10
    h_ms: float = 36
    sigma_ms: float = 2
    ratio: float = 0.4
    fs_hz: float = 6400
    sweep_ms: float = 80
    sign: int = 1
    noise_uv: float = 5
    spike: str = "none"
    spike_ms: float = 0.6
    tail_ms: float = 3
    seed: int = 0

    @property
    def t_ms(self):
        return np.arange(0, self.sweep_ms, 1000 / self.fs_hz)

    @property
    def m_waves_uv(self):
        return M_MAX_UV / (1 + np.exp((22 - CURRENTS_MA) / 3))

    def wave(self, at_ms):
        u = (self.t_ms - at_ms) / self.sigma_ms
        return -u * np.exp((1 - u**2) / 2) / 2

    def artifact(self):
        """In µV for each mA: the spike, and a tail of the other sign."""
        phase = self.t_ms / self.spike_ms
        spike = {
            "none": 0 * phase,
            "round": np.sin(np.pi * (0.15 + 0.85 * phase)),
            "square": 1 + 0 * phase,
            "biphasic": np.cos(np.pi * phase) * 1.2,
        }[self.spike]
        tail = -0.12 * np.exp(-(self.t_ms - self.spike_ms) / self.tail_ms)
        return 0 * phase if self.spike == "none" else 1400 * np.where(phase < 1, spike, tail)

    def sweeps(self):
        """(currents, samples), clipped at 25 mV."""
        reflexes_uv = self.ratio * M_MAX_UV * np.exp(-(((CURRENTS_MA - BEST_MA) / 6) ** 2))
        clean = np.outer(self.m_waves_uv, self.wave(self.m_ms))
        clean += np.outer(reflexes_uv, self.wave(self.h_ms))
        clean += np.outer(CURRENTS_MA, self.artifact())
        noise = np.random.default_rng(self.seed).normal(0, self.noise_uv, clean.shape)
        return self.sign * np.clip(clean, -25_000, 25_000) + noise

    def analysed(self, folder, more=0.0, levels=slice(None), **options):
        path = folder / "sweeps.csv"
        header = ",".join(["", *map(str, CURRENTS_MA[levels])])
        table = np.c_[self.t_ms, (self.sweeps() + more)[levels].T]
        np.savetxt(path, table, "%.5f", ",", header=header, comments="")
        return stimrec.analyze(stimrec.read(path, units="uV"), **options).contractions[0]


CURVES = {
    "soleus": Curve(),
    "reflex across 30 ms": Curve(h_ms=29, sign=-1, noise_uv=15),
    "forearm": Curve(m_ms=7, h_ms=19, sigma_ms=1.5, sweep_ms=50, ratio=0.7),
    "no lull to speak of": Curve(h_ms=22, sigma_ms=2.2, fs_hz=2000),
    "rat": Curve(m_ms=3, h_ms=8, sigma_ms=0.5, fs_hz=20_000, sweep_ms=25),
    "small and late": Curve(h_ms=48, ratio=0.06),
    "round spike": Curve(spike="round", fs_hz=12_800, spike_ms=0.9, tail_ms=4),
    "square spike": Curve(spike="square", sign=-1, h_ms=25, tail_ms=1),
    "biphasic spike": Curve(spike="biphasic", fs_hz=4000, spike_ms=1, tail_ms=2, noise_uv=10),
}


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_m_wave_and_reflex_are_measured_apart_and_without_the_spike(curve, tmp_path):
    found = curve.analysed(tmp_path)
    assert (found.reflex.h_max_current, found.reflex.flags) == (BEST_MA, ())
    assert found.reflex.h_max_to_m_max == pytest.approx(curve.ratio, abs=0.02)
    expected = pytest.approx(curve.m_waves_uv, abs=0.03 * M_MAX_UV)
    assert [point.peak_to_peak for point in found.recruitment.points] == expected
    assert [epoch.m_wave.peak_to_peak for epoch in found.epochs] == expected
    assert all(epoch.m_wave.trusted for epoch in found.epochs)
    start_ms, stop_ms = found.recruitment.reflex_window_ms
    assert found.recruitment.window_ms[1] <= start_ms < curve.h_ms < stop_ms


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spike_with_a_sharp_crest_is_followed_down_its_falling_edge(sign):
    curve = Curve(sigma_ms=1)
    corners = np.interp(curve.t_ms, (0, 0.8, 1.6), (0, 5000, 0))
    spike = np.where(corners > 2500, corners, gaussian_filter1d(corners, 1, mode="constant"))
    emg = np.r_[np.zeros(64), sign * (spike + 7000 * curve.wave(10))]
    recording = Recording.from_array(emg, curve.fs_hz, units="uV", pulses=(Pulse(0.01),))
    wave = measure_m_wave(recording, recording.pulses)
    assert (wave.peak_to_peak, wave.latency_ms) == pytest.approx((7000, 7.5), rel=0.03)


def test_a_chosen_m_wave_window_leaves_the_reflex_to_be_found_after_it(tmp_path):
    found = Curve(h_ms=25).analysed(tmp_path, m_wave_ms=(4, 16))
    assert found.recruitment.window_ms == (4, 16)
    assert found.reflex.h_max_to_m_max == pytest.approx(0.4, abs=0.02)


def test_what_does_not_rise_and_fall_is_no_reflex(tmp_path):
    curve = Curve(ratio=0)
    at_ma = CURRENTS_MA[:, None]
    slower = np.array([curve.wave(10 + (40 - ma) / 15) - curve.wave(10) for ma in CURRENTS_MA])
    others = {
        "a late phase of the M-wave": np.outer(0.3 * curve.m_waves_uv, curve.wave(24)),
        "an M-wave that is later at low currents": curve.m_waves_uv[:, None] * slower,
        "a burst in one sweep": np.where(at_ma == BEST_MA, 1000 * curve.wave(40), 0),
        "F-waves": np.where(np.isin(at_ma, (34, 37)), 400 * curve.wave(36), 0),
    }
    for name, more in others.items():
        found = curve.analysed(tmp_path, more)
        assert (found.recruitment.reflex_window_ms, found.reflex) == (None, None), name


def test_a_reflex_that_has_not_yet_fallen_has_no_maximum(tmp_path):
    reflex = Curve().analysed(tmp_path, levels=slice(4)).reflex
    assert (reflex.h_max, reflex.flags) == (None, ("no_reflex_peak",))


def test_a_large_reflex_at_one_current_is_kept_out_of_the_m_wave_but_gives_no_hmax(tmp_path):
    curve = Curve(ratio=0)
    reflex_uv = np.where(CURRENTS_MA == BEST_MA, 3000, 0)
    found = curve.analysed(tmp_path, np.outer(reflex_uv, curve.wave(22)))
    sizes = [epoch.m_wave.peak_to_peak for epoch in found.epochs]
    assert sizes == pytest.approx(curve.m_waves_uv, abs=50)
    assert (found.reflex.h_max, found.reflex.flags) == (None, ("no_reflex_peak",))


def test_the_end_of_the_m_wave_is_not_given_as_hmax(tmp_path):
    curve = Curve(h_ms=26, ratio=0.1)
    slow_end = replace(curve, sigma_ms=9).wave(26)
    reflex = curve.analysed(tmp_path, np.outer(0.25 * curve.m_waves_uv, slow_end)).reflex
    assert (reflex.h_max, reflex.flags) == (None, ("reflex_on_m_wave",))
