"""How rough the model is, beside the real vastus recording: `python -m tools.population.roughness`.

The measures are this file's own, and owe nothing to the analysis.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt, welch

import stimrec
from stimrec.emulator.subject import FrontEnd, load_muscle
from stimrec.recording import Floats
from tools.population import UNSEEN, Grid, case
from tools.population.signals import START_S, Trial, on_grid

COLUMN = Grid(8)
FS_HZ = COLUMN.fs_hz
RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "recordings"
TRAITS = ("DD neighbours' correlation", "scatter of their delays (%)", "SD RMS (µV)", "SD MDF (Hz)")


def traits(monopolar: Floats) -> Floats:
    """The `TRAITS` of (electrodes, samples), between 20 and 500 Hz."""
    band = butter(2, (20, 500), "band", fs=FS_HZ, output="sos")
    single = np.asarray(sosfiltfilt(band, np.diff(monopolar, axis=0)))
    double = np.diff(single, axis=0)
    spectra = np.fft.rfft(double / np.linalg.norm(double, axis=1, keepdims=True))
    lags = np.arange(-80, 80)  # in eighths of a sample
    by_lag = 8 * np.fft.irfft(spectra[1:] * spectra[:-1].conj(), 8 * double.shape[1])[:, lags]
    delays = np.abs(lags[by_lag.argmax(axis=1)])
    hz, power = welch(single, FS_HZ, nperseg=512)
    below = power.sum(axis=0).cumsum()
    mdf_hz = np.interp(below[-1] / 2, below, hz)
    return np.array(
        [by_lag.max(axis=1).mean(), 100 * delays.std() / delays.mean(), single.std(), mdf_hz]
    )


def real(recordings: Path) -> Floats:
    """Electrodes 27-34 from 8 to 24 s, at 26 % MVC."""
    file = stimrec.read(recordings / "vastus-grid" / "otb_testfile.mat")
    return traits(file.read(8 * FS_HZ, 24 * FS_HZ, range(26, 34)))


def preset(seeds: Iterable[int]) -> Floats:
    """(subjects, traits) of the `vastus` at the same effort."""
    trials = (Trial(load_muscle("vastus"), FrontEnd(), seed, 42, 0, 2, 0.26) for seed in seeds)
    return np.array(
        [traits(on_grid(each, COLUMN, [])[0][:, round(START_S * FS_HZ) :]) for each in trials]
    )


def evoked_scatter_pct(number: int) -> float:
    """The standard deviation of the true CV of 1 s epochs about the course of fatigue."""
    truth = case(number, "evoked", "pico-bar4", seconds=20)[1]
    return float(100 * truth.values["waver"].reshape(20, -1).mean(axis=1).std(ddof=1))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    start = round(START_S * FS_HZ)
    people = [traits(case(number, sensor=COLUMN)[0].read(start)) for number in UNSEEN[:100]]
    print("Median, then the 10th and 90th percentiles:", *TRAITS, sep="\n  ")
    print("real", real(RECORDINGS).round(2))
    for name, values in (("vastus", preset(range(100, 120))), ("population", people)):
        print(name, *np.percentile(values, (50, 10, 90), axis=0).round(2))
    scatter = [evoked_scatter_pct(number) for number in UNSEEN[:20]]
    print("evoked scatter of the true CV (%)", np.percentile(scatter, (50, 10, 90)).round(1))


if __name__ == "__main__":
    main()
