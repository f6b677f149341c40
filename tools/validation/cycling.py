"""Farina 2004: the scatter of CV in cycling, against the number of DD channels.

The paper keeps every window and a fixed set of channels. `analyze` refuses uncertain windows and
chooses channels, which trims the scatter. So its estimator is also run bare, on its windows.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from stimrec import Recording
from stimrec.analysis import Contraction
from stimrec.analysis.conduction.channel_spectra import ChannelSpectra, axis_of
from stimrec.analysis.conduction.likelihood import most_likely_delay
from stimrec.analysis.conduction.windows import GaussianWindow
from stimrec.emulator.subject import Subject
from stimrec.recording import Floats
from tools.validation.lab import Lab, by_name, record, series
from tools.validation.page import CALIBRATED, PREDICTED, Row, listed, within

CHANNELS = (2, 3, 4, 5, 6)
WINDOWS_MS = (25, 50, 100)
PAPER_M_S = {2: 0.8, 6: 0.2}
FS_HZ = 2000
IED_MM = 5
SLOWEST_M_S = 2


@dataclass(frozen=True)
class Result:
    recording: Recording
    analyses: dict[int, Contraction]
    """With 25 ms windows, by the number of DD channels."""

    def product_m_s(self, channels: int) -> float:
        contraction = self.analyses[channels]
        return _scatter_m_s(contraction, series(contraction, "cv_m_s"))

    def refused_pct(self, channels: int) -> float:
        return 100 * float(np.isnan(series(self.analyses[channels], "cv_m_s")).mean())

    def bare_m_s(self, channels: int, window_ms: int = 25) -> float:
        contraction = self.analyses[max(CHANNELS)]
        double = np.diff(self.recording.read(channels=_sd_rows(channels)), axis=0)
        reach = 4 * window_ms * FS_HZ // 1000
        centres = np.rint(series(contraction, "t_s") * FS_HZ).astype(int)
        blocks = double[:, centres[:, None] + np.arange(-reach, reach)].swapaxes(0, 1)
        axis = axis_of(GaussianWindow(2 * reach, FS_HZ, window_ms), (10, 500))
        delay_ms = np.zeros(len(blocks))
        for _ in range(2):  # The second time, the window travels with the potentials.
            delay_ms = most_likely_delay(
                ChannelSpectra.of(blocks, axis, delay_ms), IED_MM / SLOWEST_M_S
            ).ms
        return _scatter_m_s(contraction, IED_MM / np.abs(delay_ms))


def _scatter_m_s(contraction: Contraction, cv_m_s: Floats) -> float:
    """The rms error about a parabola, at each of the three places in a burst."""
    t_s, place = series(contraction, "t_s"), series(contraction, "burst_pct")
    errors = []
    for pct in np.unique(place):
        kept = (place == pct) & np.isfinite(cv_m_s)
        errors.append(cv_m_s[kept] - np.polyval(np.polyfit(t_s[kept], cv_m_s[kept], 2), t_s[kept]))
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def _sd_rows(channels: int) -> range:
    """The middle of the array."""
    first = (max(CHANNELS) - channels) // 2
    return range(first, first + channels + 1)


def run(seconds: int = 240, channels: tuple[int, ...] = CHANNELS) -> Result:
    def protocol(lab: Lab) -> None:
        lab.subject.cycle(rpm=60, effort=0.3)
        with lab.device.step("cycling", "dynamic"):
            lab.device.wait(seconds + 0.25)
        lab.recover()
        lab.device.wait(0.5)

    subject = Subject("pico-array8", "vastus")
    recording = record(subject, protocol, fs_hz=FS_HZ)
    analyses = {
        count: by_name(recording, channels=[row + 1 for row in _sd_rows(count)], window_ms=25)[
            "cycling"
        ]
        for count in channels
    }
    return Result(recording, analyses)


def rows(result: Result) -> list[Row]:
    bare = {count: result.bare_m_s(count) for count in CHANNELS}
    scatter = list(bare.values())
    by_window = [result.bare_m_s(6, window_ms) for window_ms in WINDOWS_MS]
    product = [result.product_m_s(count) for count in PAPER_M_S]
    refused = listed([result.refused_pct(count) for count in PAPER_M_S], 0, "% refused")
    correlation = np.nanmean(series(result.analyses[6], "correlation"))
    return [
        Row(
            "Correlation",
            "0.82 ± 0.08",
            f"{correlation:.2f}",
            PREDICTED,
            within(correlation, 0.74, 0.9),
        ),
        Row(
            "Scatter, 2-6 channels",
            "falls",
            listed(scatter, 2, "m/s"),
            PREDICTED,
            all(np.diff(scatter) < 0),
        ),
        *(
            Row(
                f"Scatter with {count} channels",
                f"{paper} m/s",
                f"{bare[count]:.2f} m/s",
                CALIBRATED if count == max(CHANNELS) else PREDICTED,
                within(bare[count] / paper, 1 / 1.5, 1.5),
            )
            for count, paper in PAPER_M_S.items()
        ),
        Row(
            "As `analyze` keeps them",
            "falls",
            f"{listed(product, 2, 'm/s')} ({refused})",
            PREDICTED,
            product[1] < product[0],
        ),
        Row(
            "With 25, 50, 100 ms windows",
            "hardly falls",
            listed(by_window, 2, "m/s"),
            PREDICTED,
            within(by_window[-1] / by_window[0], 0.7, 1),
        ),
    ]


def draw(result: Result, figure: Figure) -> None:
    signals, scatter = figure.subplots(1, 2, width_ratios=(3, 2))
    t_s = np.arange(0.4, 2.1, 1 / FS_HZ)
    double = np.diff(result.recording.read(channels=range(7)), axis=0)[
        :, np.rint(t_s * FS_HZ).astype(int)
    ]
    pitch_uv = 50 * np.ceil(np.abs(double).max() / 40)
    signals.plot(t_s, double.T / pitch_uv + np.arange(1, 7), "C0", linewidth=0.4)
    signals.set(
        title=f"Two turns of the pedals ({pitch_uv:.0f} µV between traces)",
        xlabel="Time (s)",
        ylabel="DD channel",
    )
    for window_ms in WINDOWS_MS:
        values = [result.bare_m_s(count, window_ms) for count in CHANNELS]
        scatter.plot(CHANNELS, values, "o-", label=f"{window_ms} ms")
    scatter.plot(
        CHANNELS,
        [result.product_m_s(count) for count in CHANNELS],
        "C0:",
        label="25 ms, as analyze keeps",
    )
    scatter.plot(list(PAPER_M_S), list(PAPER_M_S.values()), "kx", markersize=7, label="paper")
    scatter.set(title="Scatter of CV (m/s)", xlabel="DD channels", xticks=CHANNELS, ylim=(0, None))
    scatter.legend()
